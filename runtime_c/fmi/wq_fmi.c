/* SPDX-License-Identifier: 0BSD */
/* A controller, or a bare solver, as an FMI 2.0 co-simulation FMU.
 *
 * A variable's value reference is its place in `reals` or `integers`. The reals are the sample time, the inputs in the
 * order of their struct, a controller's applied input, and then the outputs. wq_fmi_starts.h has their first values. */
#include "wq_fmi.h"

#include <float.h>
#include <stdlib.h>
#include <string.h>

#include "wq.h"
#include "wq_fmi_starts.h"

#ifdef WQ_SENSOR_COUNT
typedef wq_signals wq_fmi_given;
#else
typedef wq_params wq_fmi_given;
#endif

#define WQ_FMI_GIVEN (sizeof(wq_fmi_given) / sizeof(wq_real))
#define WQ_FMI_REALS (sizeof(wq_fmi_starts) / sizeof(wq_fmi_starts[0]))
#ifdef WQ_CHECKS_STATE
#define WQ_FMI_INTEGERS (6U + (size_t)WQ_SENSOR_COUNT)
#else
#define WQ_FMI_INTEGERS 5U
#endif
/* Times that differ by less than this share of a sample are the same, for an importer adds them up with rounding. */
#define WQ_FMI_SLACK 1e-4

/* All that fmi2GetFMUstate saves. */
typedef struct {
    double reals[WQ_FMI_REALS];
    int integers[WQ_FMI_INTEGERS];
    int use_applied;
    int has_begun;
    double wait;     /* from the time reached to the next sample */
    double rounding; /* the most that the importer's clock has put into that */
    double reached;
#ifdef WQ_SENSOR_COUNT
    wq_state state;
#elif defined(WQ_NONLINEAR)
    wq_start start;
#endif
} wq_fmi_memory;

typedef struct {
    wq_fmi_memory memory;
    wq_work work;
    wq_result result;
    wq_fmi_logger log;
    void *context;
    char *name;
} wq_fmi_instance;

static wq_fmi_status wq_fmi_refuse(void *self, const char *why)
{
    const wq_fmi_instance *instance = (const wq_fmi_instance *)self;
    if (instance->log != NULL) {
        instance->log(instance->context, instance->name, WQ_FMI_ERROR, "logStatusError", why);
    }
    return WQ_FMI_ERROR;
}

static wq_fmi_memory *wq_fmi_memory_of(void *self)
{
    return &((wq_fmi_instance *)self)->memory;
}

/* Whether each value reference is below `limit`. */
static wq_fmi_status wq_fmi_check(void *self, const unsigned int which[], size_t count, size_t limit)
{
    wq_fmi_status status = WQ_FMI_OK;
    for (size_t i = 0U; (i < count) && (status == WQ_FMI_OK); i++) {
        if (which[i] >= limit) {
            status = wq_fmi_refuse(self, "There is no variable with that value reference.");
        }
    }
    return status;
}

static void wq_fmi_narrow(size_t count, const double *values, void *out)
{
    for (size_t i = 0U; i < count; i++) {
        const wq_real value = (wq_real)values[i];
        (void)memcpy(&((char *)out)[i * sizeof(value)], &value, sizeof(value));
    }
}

static void wq_fmi_widen(size_t count, const void *values, double *out)
{
    for (size_t i = 0U; i < count; i++) {
        wq_real value;
        (void)memcpy(&value, &((const char *)values)[i * sizeof(value)], sizeof(value));
        out[i] = (double)value;
    }
}

static void wq_fmi_sample(wq_fmi_instance *instance)
{
    wq_fmi_memory *memory = &instance->memory;
    const wq_result *result = &instance->result;
    double *after = &memory->reals[1U + WQ_FMI_GIVEN];
    wq_fmi_given given;
    wq_fmi_narrow(WQ_FMI_GIVEN, &memory->reals[1], &given);
#ifdef WQ_SENSOR_COUNT
    if (memory->use_applied != 0) {
        wq_real applied[WQ_INPUT_COUNT];
        wq_fmi_narrow((size_t)WQ_INPUT_COUNT, after, applied);
        wq_set_applied(&memory->state, applied);
    }
    memory->integers[0] = (int)wq_step(&given, &memory->state, &instance->work, &instance->result);
    memory->integers[4] = (int)result->skipped;
    wq_fmi_widen((size_t)WQ_INPUT_COUNT, result->u, &after[WQ_INPUT_COUNT]);
    wq_fmi_widen((size_t)WQ_STATE_COUNT, result->estimate, &after[2 * WQ_INPUT_COUNT]);
    /* Any predictions follow the inputs in the result. */
    wq_fmi_widen((size_t)WQ_OUTPUT_COUNT - (sizeof(result->u) / sizeof(wq_real)), &((const char *)result)[sizeof(result->u)],
                 &after[(2 * WQ_INPUT_COUNT) + WQ_STATE_COUNT]);
#ifdef WQ_CHECKS_STATE
    memory->integers[5] = (int)result->blind;
    for (int i = 0; i < WQ_SENSOR_COUNT; i++) {
        memory->integers[6 + i] = (int)result->missing[i];
    }
#endif
#else
#ifdef WQ_NONLINEAR
    memory->integers[0] = (int)wq_solve_from(&given, &memory->start, &instance->work, &instance->result);
#else
    memory->integers[0] = (int)wq_solve(&given, &instance->work, &instance->result);
#endif
    wq_fmi_widen((size_t)WQ_OUTPUT_COUNT, result, after);
#endif
    memory->integers[1] = (int)result->iterations;
    memory->integers[2] = (int)result->finish_steps;
    memory->integers[3] = (int)result->outside_training;
}

static double wq_fmi_abs(double x)
{
    return (x < 0.0) ? -x : x;
}

/* Counts down by the steps' lengths, since a clock that is added up from a late start drifts by whole samples. */
static void wq_fmi_advance(wq_fmi_instance *instance, double now, double length, double period)
{
    wq_fmi_memory *memory = &instance->memory;
    const double most = 0.25 * ((length < period) ? length : period);
    double slack;
    if ((memory->has_begun != 0) && (wq_fmi_abs(now - memory->reached) > most)) {
        memory->wait -= now - memory->reached; /* The importer has skipped some time, or gone back. */
    }
    memory->has_begun = 1;
    memory->wait -= length;
    memory->rounding += DBL_EPSILON * (wq_fmi_abs(now) + length);
    slack = (WQ_FMI_SLACK * period) + memory->rounding;
    slack = (slack < most) ? slack : most;
    while (memory->wait < -slack) {
        wq_fmi_sample(instance);
        memory->wait += period;
    }
    if (memory->wait < slack) {
        memory->wait = 0.0;
        memory->rounding = 0.0;
    }
}

/* Takes each sample that falls from `now` until just before its end. With no sample time, it takes one. */
wq_fmi_status WQ_FMI(fmi2DoStep)(void *self, double now, double length, int is_final)
{
    wq_fmi_memory *memory = wq_fmi_memory_of(self);
    const double period = memory->reals[0];
    const double end = now + length;
    wq_fmi_status status = WQ_FMI_OK;
    (void)is_final;
    if (!((length >= 0.0) && (period >= 0.0) && (now > -1e300) && (end < 1e300) && (period < 1e300))) {
        status = wq_fmi_refuse(self, "The time, the step and sample_time must be finite, and the last two not negative.");
    } else if (period > 0.0) {
        wq_fmi_advance((wq_fmi_instance *)self, now, length, period);
    } else if (length > 0.0) {
        wq_fmi_sample((wq_fmi_instance *)self);
    } else {
        /* No time has passed. */
    }
    memory->reached = (status == WQ_FMI_OK) ? end : memory->reached;
    return status;
}

const char *WQ_FMI(fmi2GetTypesPlatform)(void)
{
    return "default";
}

const char *WQ_FMI(fmi2GetVersion)(void)
{
    return "2.0";
}

void *WQ_FMI(fmi2Instantiate)(const char *name, wq_fmi_kind kind, const char *guid, const char *resources,
                              const wq_fmi_callbacks *callbacks, int visible, int logging)
{
    const size_t length = (name != NULL) ? strlen(name) : 0U;
    /* The name is kept behind the instance, in the same block. */
    wq_fmi_instance *instance = (wq_fmi_instance *)calloc(1U, sizeof(wq_fmi_instance) + length + 1U);
    (void)resources;
    (void)visible;
    (void)logging;
    if (instance != NULL) {
        instance->name = (char *)&instance[1];
        (void)memcpy(instance->name, (name != NULL) ? name : "", length);
        instance->log = (callbacks != NULL) ? callbacks->logger : NULL;
        instance->context = (callbacks != NULL) ? callbacks->componentEnvironment : NULL;
        (void)WQ_FMI(fmi2Reset)(instance);
        if ((kind != WQ_FMI_CO_SIMULATION) || (guid == NULL) || (strcmp(guid, WQ_FINGERPRINT) != 0)) {
            (void)wq_fmi_refuse(instance, "This FMU is for co-simulation, with the guid of its own model description.");
            free(instance);
            instance = NULL;
        }
    }
    return instance;
}

void WQ_FMI(fmi2FreeInstance)(void *self)
{
    free(self);
}

wq_fmi_status WQ_FMI(fmi2Reset)(void *self)
{
    wq_fmi_memory *memory = wq_fmi_memory_of(self);
    (void)memset(memory, 0, sizeof(*memory));
    (void)memcpy(memory->reals, wq_fmi_starts, sizeof(memory->reals));
    return WQ_FMI_OK;
}

wq_fmi_status WQ_FMI(fmi2SetupExperiment)(void *self, int has_tolerance, double tolerance, double start, int has_stop,
                                          double stop)
{
    (void)has_tolerance;
    (void)tolerance;
    (void)has_stop;
    (void)stop;
    wq_fmi_memory_of(self)->reached = start;
    return WQ_FMI_OK;
}

/* Only errors are logged, and always. */
wq_fmi_status WQ_FMI(fmi2SetDebugLogging)(void *self, int logging, size_t count, const char *const categories[])
{
    (void)self;
    (void)logging;
    (void)count;
    (void)categories;
    return WQ_FMI_OK;
}

wq_fmi_status WQ_FMI(fmi2EnterInitializationMode)(void *self)
{
    (void)self;
    return WQ_FMI_OK;
}

wq_fmi_status WQ_FMI(fmi2ExitInitializationMode)(void *self)
{
    (void)self;
    return WQ_FMI_OK;
}

wq_fmi_status WQ_FMI(fmi2Terminate)(void *self)
{
    (void)self;
    return WQ_FMI_OK;
}

wq_fmi_status WQ_FMI(fmi2GetReal)(void *self, const unsigned int which[], size_t count, double values[])
{
    const wq_fmi_status status = wq_fmi_check(self, which, count, WQ_FMI_REALS);
    for (size_t i = 0U; (i < count) && (status == WQ_FMI_OK); i++) {
        values[i] = wq_fmi_memory_of(self)->reals[which[i]];
    }
    return status;
}

wq_fmi_status WQ_FMI(fmi2SetReal)(void *self, const unsigned int which[], size_t count, const double values[])
{
    const wq_fmi_status status = wq_fmi_check(self, which, count, WQ_FMI_REALS);
    for (size_t i = 0U; (i < count) && (status == WQ_FMI_OK); i++) {
        wq_fmi_memory_of(self)->reals[which[i]] = values[i];
    }
    return status;
}

wq_fmi_status WQ_FMI(fmi2GetInteger)(void *self, const unsigned int which[], size_t count, int values[])
{
    const wq_fmi_status status = wq_fmi_check(self, which, count, WQ_FMI_INTEGERS);
    for (size_t i = 0U; (i < count) && (status == WQ_FMI_OK); i++) {
        values[i] = wq_fmi_memory_of(self)->integers[which[i]];
    }
    return status;
}

wq_fmi_status WQ_FMI(fmi2SetInteger)(void *self, const unsigned int which[], size_t count, const int values[])
{
    const wq_fmi_status status = wq_fmi_check(self, which, count, WQ_FMI_INTEGERS);
    for (size_t i = 0U; (i < count) && (status == WQ_FMI_OK); i++) {
        wq_fmi_memory_of(self)->integers[which[i]] = values[i];
    }
    return status;
}

wq_fmi_status WQ_FMI(fmi2GetBoolean)(void *self, const unsigned int which[], size_t count, int values[])
{
    const wq_fmi_status status = wq_fmi_check(self, which, count, 1U);
    for (size_t i = 0U; (i < count) && (status == WQ_FMI_OK); i++) {
        values[i] = wq_fmi_memory_of(self)->use_applied;
    }
    return status;
}

wq_fmi_status WQ_FMI(fmi2SetBoolean)(void *self, const unsigned int which[], size_t count, const int values[])
{
    const wq_fmi_status status = wq_fmi_check(self, which, count, 1U);
    for (size_t i = 0U; (i < count) && (status == WQ_FMI_OK); i++) {
        wq_fmi_memory_of(self)->use_applied = values[i];
    }
    return status;
}

wq_fmi_status WQ_FMI(fmi2GetString)(void *self, const unsigned int which[], size_t count, const char *values[])
{
    (void)values;
    return wq_fmi_check(self, which, count, 0U);
}

wq_fmi_status WQ_FMI(fmi2SetString)(void *self, const unsigned int which[], size_t count, const char *const values[])
{
    (void)values;
    return wq_fmi_check(self, which, count, 0U);
}

wq_fmi_status WQ_FMI(fmi2GetFMUstate)(void *self, void **saved)
{
    wq_fmi_status status = WQ_FMI_OK;
    if (*saved == NULL) {
        *saved = malloc(sizeof(wq_fmi_memory));
    }
    if (*saved != NULL) {
        *(wq_fmi_memory *)*saved = *wq_fmi_memory_of(self);
    } else {
        status = wq_fmi_refuse(self, "There is no memory to save the state in.");
    }
    return status;
}

wq_fmi_status WQ_FMI(fmi2SetFMUstate)(void *self, void *saved)
{
    wq_fmi_status status = WQ_FMI_OK;
    if (saved != NULL) {
        *wq_fmi_memory_of(self) = *(const wq_fmi_memory *)saved;
    } else {
        status = wq_fmi_refuse(self, "No state was saved.");
    }
    return status;
}

wq_fmi_status WQ_FMI(fmi2FreeFMUstate)(void *self, void **saved)
{
    (void)self;
    if (saved != NULL) {
        free(*saved);
        *saved = NULL;
    }
    return WQ_FMI_OK;
}

wq_fmi_status WQ_FMI(fmi2GetRealStatus)(void *self, wq_fmi_question question, double *value)
{
    *value = wq_fmi_memory_of(self)->reached;
    return (question == WQ_FMI_OF_TIME) ? WQ_FMI_OK : WQ_FMI_DISCARD;
}

wq_fmi_status WQ_FMI(fmi2GetBooleanStatus)(void *self, wq_fmi_question question, int *value)
{
    (void)self;
    *value = 0;
    return (question == WQ_FMI_OF_END) ? WQ_FMI_OK : WQ_FMI_DISCARD;
}

/* No step is ever pending, so the standard's answer to these three is "discard". */
wq_fmi_status WQ_FMI(fmi2GetStatus)(void *self, wq_fmi_question question, wq_fmi_status *value)
{
    (void)self, (void)question, (void)value;
    return WQ_FMI_DISCARD;
}

wq_fmi_status WQ_FMI(fmi2GetIntegerStatus)(void *self, wq_fmi_question question, int *value)
{
    (void)self, (void)question, (void)value;
    return WQ_FMI_DISCARD;
}

wq_fmi_status WQ_FMI(fmi2GetStringStatus)(void *self, wq_fmi_question question, const char **value)
{
    (void)self, (void)question, (void)value;
    return WQ_FMI_DISCARD;
}

wq_fmi_status WQ_FMI(fmi2CancelStep)(void *self)
{
    return wq_fmi_refuse(self, "No step is pending.");
}

wq_fmi_status WQ_FMI(fmi2SerializedFMUstateSize)(void *self, void *saved, size_t *size)
{
    (void)saved, (void)size;
    return wq_fmi_refuse(self, "This FMU does not serialise its state.");
}

wq_fmi_status WQ_FMI(fmi2SerializeFMUstate)(void *self, void *saved, char bytes[], size_t size)
{
    (void)bytes;
    return WQ_FMI(fmi2SerializedFMUstateSize)(self, saved, &size);
}

wq_fmi_status WQ_FMI(fmi2DeSerializeFMUstate)(void *self, const char bytes[], size_t size, void **saved)
{
    (void)bytes;
    return WQ_FMI(fmi2SerializedFMUstateSize)(self, saved, &size);
}

wq_fmi_status WQ_FMI(fmi2GetDirectionalDerivative)(void *self, const unsigned int of[], size_t rows, const unsigned int by[],
                                                   size_t columns, const double direction[], double values[])
{
    (void)of, (void)rows, (void)by, (void)columns, (void)direction, (void)values;
    return wq_fmi_refuse(self, "This FMU gives no derivatives.");
}

wq_fmi_status WQ_FMI(fmi2GetRealOutputDerivatives)(void *self, const unsigned int which[], size_t count, const int orders[],
                                                   double values[])
{
    (void)which, (void)count, (void)orders, (void)values;
    return wq_fmi_refuse(self, "This FMU gives no derivatives.");
}

wq_fmi_status WQ_FMI(fmi2SetRealInputDerivatives)(void *self, const unsigned int which[], size_t count, const int orders[],
                                                  const double values[])
{
    (void)which, (void)count, (void)orders, (void)values;
    return wq_fmi_refuse(self, "This FMU does not interpolate its inputs.");
}
