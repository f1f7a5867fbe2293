/* SPDX-License-Identifier: 0BSD */
/* Marks what Python calls. Nothing else is exported, so the solver's calls cannot bind to another library in the process. */
#ifndef WQ_EXPORT_H
#define WQ_EXPORT_H

#if defined(_WIN32)
#define WQ_EXPORTED __declspec(dllexport)
#else
#define WQ_EXPORTED __attribute__((visibility("default")))
#endif

#endif
