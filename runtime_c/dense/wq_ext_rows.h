/* SPDX-License-Identifier: 0BSD */
/* The rows of the dense form, as tables in two parts. */
#ifndef WQ_EXT_ROWS_H
#define WQ_EXT_ROWS_H

#include "wq_extended.h"

/* A matrix laid out for wq_matvec, and its offset. */
typedef struct {
    wq_split weights;
    wq_split offset;
    int32_t rows;
    int32_t columns;
} wq_ext_map;

/* A matrix laid out as a wq_stairs. */
typedef struct {
    wq_split entries;
    const int32_t *starts;
} wq_ext_stairs;

typedef struct {
    wq_ext_stairs M;
    wq_ext_map a0;         /* of theta, on the first rows */
    wq_ext_map a0_outside; /* on the rest */
} wq_ext_rows;

WQ_SHARED void wq_map_slice(const wq_ext_map *map, int32_t row, wq_slice *slice)
{
    uint32_t width = 16U;
    uint32_t first = (uint32_t)row & ~15U;
    while ((int32_t)(first + width) > map->rows) {
        width /= 2U;
        first = (uint32_t)row & ~(width - 1U);
    }
    slice->table = map->weights;
    slice->first = ((int32_t)first * map->columns) + (row - (int32_t)first);
    slice->stride = (int32_t)width;
    slice->length = map->columns;
}

WQ_SHARED void wq_stairs_slice(const wq_ext_stairs *matrix, int32_t row, wq_slice *slice)
{
    const int32_t panel = row / WQ_STAIR_ROWS;
    slice->table = matrix->entries;
    slice->first = matrix->starts[panel] + (row % WQ_STAIR_ROWS);
    slice->stride = WQ_STAIR_ROWS;
    slice->length = wq_stair_length(matrix->starts, panel);
}

#endif
