/* SPDX-License-Identifier: 0BSD */
/* The functions of an FMI 2.0 co-simulation FMU, declared in the plain C types that the standard gives them on its
 * "default" platform. So the sources need none of its headers. */
#ifndef WQ_FMI_H
#define WQ_FMI_H

#include <stddef.h>

/* In source form the functions have the model's identifier in front, so that several FMUs can share a program. A
 * shared library has the bare names: for one, define FMI2_OVERRIDE_FUNCTION_PREFIX. */
#ifdef FMI2_OVERRIDE_FUNCTION_PREFIX
#undef FMI2_FUNCTION_PREFIX
#ifdef FMI2_ACTUAL_FUNCTION_PREFIX
#define FMI2_FUNCTION_PREFIX FMI2_ACTUAL_FUNCTION_PREFIX
#endif
#elif !defined(FMI2_FUNCTION_PREFIX)
#define FMI2_FUNCTION_PREFIX wq_
#endif

/* An importer may choose the names by supplying its own version of the standard's header. */
#ifdef __has_include
#if __has_include("fmi2Functions.h")
#define WQ_FMI_HAS_STANDARD
#endif
#endif

#ifdef WQ_FMI_HAS_STANDARD

#include "fmi2Functions.h"

#define WQ_FMI(name) name
#define WQ_FMI_OK fmi2OK
#define WQ_FMI_DISCARD fmi2Discard
#define WQ_FMI_ERROR fmi2Error
#define WQ_FMI_CO_SIMULATION fmi2CoSimulation
#define WQ_FMI_OF_TIME fmi2LastSuccessfulTime
#define WQ_FMI_OF_END fmi2Terminated
typedef fmi2Status wq_fmi_status;
typedef fmi2Type wq_fmi_kind;
typedef fmi2StatusKind wq_fmi_question;
typedef fmi2CallbackLogger wq_fmi_logger;
typedef fmi2CallbackFunctions wq_fmi_callbacks;

#else

#ifdef FMI2_FUNCTION_PREFIX
#define WQ_FMI_JOIN(prefix, name) prefix##name
#define WQ_FMI_EXPAND(prefix, name) WQ_FMI_JOIN(prefix, name)
#define WQ_FMI(name) WQ_FMI_EXPAND(FMI2_FUNCTION_PREFIX, name)
#define WQ_FMI_API
#else
#define WQ_FMI(name) name
#if defined(_WIN32) || defined(__CYGWIN__)
#define WQ_FMI_API __declspec(dllexport)
#elif defined(__GNUC__)
#define WQ_FMI_API __attribute__((visibility("default")))
#else
#define WQ_FMI_API
#endif
#endif

typedef enum { WQ_FMI_OK = 0, WQ_FMI_WARNING = 1, WQ_FMI_DISCARD = 2, WQ_FMI_ERROR = 3 } wq_fmi_status;
typedef enum { WQ_FMI_MODEL_EXCHANGE = 0, WQ_FMI_CO_SIMULATION = 1 } wq_fmi_kind;
typedef enum { WQ_FMI_OF_STEP = 0, WQ_FMI_OF_PENDING = 1, WQ_FMI_OF_TIME = 2, WQ_FMI_OF_END = 3 } wq_fmi_question;

typedef void (*wq_fmi_logger)(void *context, const char *instance, wq_fmi_status status, const char *category,
                              const char *format, ...);

/* What the importer passes. Only the logger and its context are used. */
typedef struct {
    wq_fmi_logger logger;
    void *(*allocate)(size_t count, size_t size);
    void (*release)(void *memory);
    void (*finished)(void *context, wq_fmi_status status);
    void *componentEnvironment;
} wq_fmi_callbacks;

#ifdef __cplusplus
extern "C" {
#endif

WQ_FMI_API const char *WQ_FMI(fmi2GetTypesPlatform)(void);
WQ_FMI_API const char *WQ_FMI(fmi2GetVersion)(void);
WQ_FMI_API void *WQ_FMI(fmi2Instantiate)(const char *name, wq_fmi_kind kind, const char *guid, const char *resources,
                                         const wq_fmi_callbacks *callbacks, int visible, int logging);
WQ_FMI_API void WQ_FMI(fmi2FreeInstance)(void *self);
WQ_FMI_API wq_fmi_status WQ_FMI(fmi2SetDebugLogging)(void *self, int logging, size_t count, const char *const categories[]);
WQ_FMI_API wq_fmi_status WQ_FMI(fmi2SetupExperiment)(void *self, int has_tolerance, double tolerance, double start,
                                                     int has_stop, double stop);
WQ_FMI_API wq_fmi_status WQ_FMI(fmi2EnterInitializationMode)(void *self);
WQ_FMI_API wq_fmi_status WQ_FMI(fmi2ExitInitializationMode)(void *self);
WQ_FMI_API wq_fmi_status WQ_FMI(fmi2Terminate)(void *self);
WQ_FMI_API wq_fmi_status WQ_FMI(fmi2Reset)(void *self);
WQ_FMI_API wq_fmi_status WQ_FMI(fmi2DoStep)(void *self, double now, double length, int is_final);

WQ_FMI_API wq_fmi_status WQ_FMI(fmi2GetReal)(void *self, const unsigned int which[], size_t count, double values[]);
WQ_FMI_API wq_fmi_status WQ_FMI(fmi2GetInteger)(void *self, const unsigned int which[], size_t count, int values[]);
WQ_FMI_API wq_fmi_status WQ_FMI(fmi2GetBoolean)(void *self, const unsigned int which[], size_t count, int values[]);
WQ_FMI_API wq_fmi_status WQ_FMI(fmi2GetString)(void *self, const unsigned int which[], size_t count, const char *values[]);
WQ_FMI_API wq_fmi_status WQ_FMI(fmi2SetReal)(void *self, const unsigned int which[], size_t count, const double values[]);
WQ_FMI_API wq_fmi_status WQ_FMI(fmi2SetInteger)(void *self, const unsigned int which[], size_t count, const int values[]);
WQ_FMI_API wq_fmi_status WQ_FMI(fmi2SetBoolean)(void *self, const unsigned int which[], size_t count, const int values[]);
WQ_FMI_API wq_fmi_status WQ_FMI(fmi2SetString)(void *self, const unsigned int which[], size_t count,
                                               const char *const values[]);

WQ_FMI_API wq_fmi_status WQ_FMI(fmi2GetFMUstate)(void *self, void **saved);
WQ_FMI_API wq_fmi_status WQ_FMI(fmi2SetFMUstate)(void *self, void *saved);
WQ_FMI_API wq_fmi_status WQ_FMI(fmi2FreeFMUstate)(void *self, void **saved);

/* The model description offers none of these, but an importer may look for each. */
WQ_FMI_API wq_fmi_status WQ_FMI(fmi2SerializedFMUstateSize)(void *self, void *saved, size_t *size);
WQ_FMI_API wq_fmi_status WQ_FMI(fmi2SerializeFMUstate)(void *self, void *saved, char bytes[], size_t size);
WQ_FMI_API wq_fmi_status WQ_FMI(fmi2DeSerializeFMUstate)(void *self, const char bytes[], size_t size, void **saved);
WQ_FMI_API wq_fmi_status WQ_FMI(fmi2GetDirectionalDerivative)(void *self, const unsigned int of[], size_t rows,
                                                              const unsigned int by[], size_t columns,
                                                              const double direction[], double values[]);
WQ_FMI_API wq_fmi_status WQ_FMI(fmi2SetRealInputDerivatives)(void *self, const unsigned int which[], size_t count,
                                                             const int orders[], const double values[]);
WQ_FMI_API wq_fmi_status WQ_FMI(fmi2GetRealOutputDerivatives)(void *self, const unsigned int which[], size_t count,
                                                              const int orders[], double values[]);
WQ_FMI_API wq_fmi_status WQ_FMI(fmi2CancelStep)(void *self);
WQ_FMI_API wq_fmi_status WQ_FMI(fmi2GetStatus)(void *self, wq_fmi_question question, wq_fmi_status *value);
WQ_FMI_API wq_fmi_status WQ_FMI(fmi2GetRealStatus)(void *self, wq_fmi_question question, double *value);
WQ_FMI_API wq_fmi_status WQ_FMI(fmi2GetIntegerStatus)(void *self, wq_fmi_question question, int *value);
WQ_FMI_API wq_fmi_status WQ_FMI(fmi2GetBooleanStatus)(void *self, wq_fmi_question question, int *value);
WQ_FMI_API wq_fmi_status WQ_FMI(fmi2GetStringStatus)(void *self, wq_fmi_question question, const char **value);

#ifdef __cplusplus
}
#endif

#endif /* WQ_FMI_HAS_STANDARD */

#endif
