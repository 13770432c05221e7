/* Each status, each kind of bad call, and the random numbers, from C. Buffers come from the heap at their exact size, so
 * that AddressSanitizer sees any access beyond them. */

#include "mlmc.h"

#include <assert.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

/* A term of a sample with this uniform. */
typedef double Term(double uniform, uint32_t level);

static double smooth(double uniform, uint32_t level) { return uniform * (1.0 + ldexp(1.0, -(int)level)); }
static double centred(double uniform, uint32_t level) { return smooth(uniform - 0.5, level); }
static double never(double uniform, uint32_t level) { return uniform < 1e-12 && level > 0; }
static double huge(double uniform, uint32_t level) { return 1e200 * smooth(uniform, level); }

static unsigned char *memory;
static MlmcDriver *driver;

/* The odd address tests the alignment. */
static MlmcStatus start(MlmcOptions options) { return mlmc_start(memory + 1, MLMC_DRIVER_BYTES, &options, &driver); }

/* Runs to the end, with `batch` samples in a call, and `offset` on each coarse term. */
static MlmcStatus run(MlmcOptions options, Term *term, size_t batch, double offset, MlmcEstimate *estimate) {
    assert(start(options) == MLMC_OK);
    for (;;) {
        MlmcRequest requests[MLMC_MOST_LEVELS], *due = requests;
        size_t count;
        assert(mlmc_round(driver, requests, MLMC_MOST_LEVELS, &count) == MLMC_OK);
        if (count == 0) return mlmc_result(driver, estimate);
        count = due->count < batch ? due->count : batch;
        double *fine = malloc(count * sizeof *fine), *coarse = due->has_coarse ? malloc(count * sizeof *coarse) : NULL;
        for (size_t i = 0; i < count; i++) {
            double uniform;
            assert(mlmc_uniforms(due, due->first + i, 0, 0, &uniform, 1) == MLMC_OK);
            fine[i] = term(uniform, due->level);
            if (coarse) coarse[i] = term(uniform, due->level - 1) + ldexp(offset, -(int)due->level);
        }
        MlmcStatus status = mlmc_record(driver, due, due->first, fine, coarse, count, (count * 1000) << due->level);
        free(fine);
        free(coarse);
        if (status != MLMC_OK) return status;
    }
}

static void the_answer_is_right_whatever_the_batches(void) {
    MlmcEstimate one, many;
    assert(run(mlmc_options(2e-3), smooth, 1, 0, &one) == MLMC_OK);
    assert(run(mlmc_options(2e-3), smooth, 777, 0, &many) == MLMC_OK);
    assert(one.value == many.value && one.rms_error == many.rms_error && one.work == many.work);
    assert(one.rms_error <= 2e-3 && fabs(one.value - 0.5) < 3.5 * one.rms_error && one.warnings == 0);

    size_t count;
    assert(mlmc_levels(driver, NULL, 0, &count) == MLMC_BUFFER_TOO_SMALL && count > 4);
    MlmcLevel *levels = malloc(count * sizeof *levels);
    assert(mlmc_levels(driver, levels, count, &count) == MLMC_OK);
    double sum = 0;
    for (size_t i = 0; i < count; i++) sum += levels[i].mean;
    assert(sum == one.value);
    free(levels);
}

static void a_shortfall_has_its_reason(void) {
    MlmcEstimate estimate;
    MlmcOptions options = mlmc_options(1e-3);
    options.max_work = 1e7;
    assert(run(options, smooth, 100, 0, &estimate) == MLMC_WORK_LIMIT && estimate.projected_work > 1e7);
    options = mlmc_options(1e-2);
    options.max_level = 3;
    assert(run(options, smooth, 100, 0, &estimate) == MLMC_BIAS && estimate.bias > 0.03);
    options.is_exact = true;
    assert(run(options, smooth, 100, 0, &estimate) == MLMC_OK && fabs(estimate.value - 0.5625) < 3.5e-2);
    assert(run(mlmc_options(1e-9), smooth, 100, 0, &estimate) == MLMC_TOO_MUCH_WORK);
    options = mlmc_options(1e-2);
    assert(run(options, never, 100, 0, &estimate) == MLMC_FEW_EVENTS);
    options.is_indicator = true;
    assert(run(options, never, 100, 0, &estimate) == MLMC_OK && estimate.rms_error > 0);
    assert(run(options, smooth, 100, 0, &estimate) == MLMC_NOT_AN_INDICATOR);
    options = mlmc_options(1e-2);
    options.is_relative = true;
    assert(run(options, centred, 100, 0, &estimate) == MLMC_NEAR_ZERO);
    /* From level 0 on, the offset of the first correction is far above its noise. */
    options = mlmc_options(1e-2);
    options.first_level = 0;
    assert(run(options, smooth, 100, 1, &estimate) == MLMC_OK);
    assert(estimate.warnings & MLMC_WARNING_INCONSISTENT);
    assert(run(mlmc_options(1e-2), huge, 100, 0, &estimate) == MLMC_OVERFLOW);
    assert(mlmc_result(driver, &estimate) == MLMC_OVERFLOW);
}

#define REFUSES(field, value, status)                                                                                  \
    do {                                                                                                               \
        MlmcOptions changed = mlmc_options(0.1);                                                                       \
        changed.field = (value);                                                                                       \
        assert(start(changed) == (status) && driver == NULL && strstr(mlmc_message(status), #field));                  \
    } while (0)

static void a_bad_option_is_named(void) {
    REFUSES(tolerance, 0, MLMC_BAD_TOLERANCE);
    REFUSES(tolerance, NAN, MLMC_BAD_TOLERANCE);
    REFUSES(max_work, -1, MLMC_BAD_MAX_WORK);
    REFUSES(pilot, 1, MLMC_BAD_PILOT);
    REFUSES(max_level, 1, MLMC_BAD_LEVELS);
    REFUSES(max_level, 31, MLMC_BAD_LEVELS);
    REFUSES(first_level, INT32_MAX, MLMC_BAD_LEVELS);
    REFUSES(weak_rate, 0.1, MLMC_BAD_WEAK_RATE);
    REFUSES(revision, 99, MLMC_BAD_REVISION);
}

static void a_bad_call_changes_nothing(void) {
    MlmcOptions options = mlmc_options(0.1);
    assert(mlmc_start(NULL, MLMC_DRIVER_BYTES, &options, &driver) == MLMC_NULL_POINTER);
    assert(mlmc_start(memory, MLMC_DRIVER_BYTES, NULL, &driver) == MLMC_NULL_POINTER);
    assert(mlmc_start(memory, MLMC_DRIVER_BYTES, &options, NULL) == MLMC_NULL_POINTER);
    assert(mlmc_start(memory, MLMC_DRIVER_BYTES - 1, &options, &driver) == MLMC_BUFFER_TOO_SMALL);

    MlmcRequest request, later;
    MlmcEstimate estimate;
    size_t count;
    memset(memory, 0, MLMC_DRIVER_BYTES);
    assert(mlmc_round((MlmcDriver *)memory, &request, 1, &count) == MLMC_NOT_A_DRIVER);
    assert(start(options) == MLMC_OK);
    assert(mlmc_round(NULL, &request, 1, &count) == MLMC_NULL_POINTER);
    assert(mlmc_round(driver, NULL, 1, &count) == MLMC_NULL_POINTER);
    assert(mlmc_round(driver, &request, 1, NULL) == MLMC_NULL_POINTER);
    assert(mlmc_round(driver, &request, 0, &count) == MLMC_BUFFER_TOO_SMALL && count == 1);
    assert(mlmc_round(driver, &request, 1, &count) == MLMC_OK && request.count == 32);
    assert(mlmc_result(driver, &estimate) == MLMC_NOT_FINISHED);
    assert(mlmc_result(driver, NULL) == MLMC_NULL_POINTER);

    double values[33] = {0};
    assert(mlmc_record(driver, NULL, 0, values, NULL, 1, 1) == MLMC_NULL_POINTER);
    assert(mlmc_record(driver, &request, 0, NULL, NULL, 1, 1) == MLMC_NULL_POINTER);
    assert(mlmc_record(driver, &request, 1, values, NULL, 1, 1) == MLMC_NOT_DUE);
    assert(mlmc_record(driver, &request, 0, values, NULL, 33, 33) == MLMC_NOT_DUE);
    assert(mlmc_record(driver, &request, 0, values, NULL, (size_t)-1, 1) == MLMC_BUFFER_TOO_SMALL);
    values[3] = INFINITY;
    assert(mlmc_record(driver, &request, 0, values, NULL, 4, 4) == MLMC_NOT_FINITE);
    assert(mlmc_record(driver, &request, 0, values, NULL, 3, 2) == MLMC_BAD_WORK);
    assert(mlmc_record(driver, &request, 0, values, NULL, 3, 3) == MLMC_OK);
    assert(mlmc_record(driver, &request, 0, values, NULL, 3, 3) == MLMC_NOT_DUE);
    assert(mlmc_round(driver, &later, 1, &count) == MLMC_OK && later.first == 3 && later.count == 29);
}

static void a_number_depends_on_its_address_alone(void) {
    enum { COUNT = 40000 };
    MlmcRequest request = {.seed = 1, .level = 2};
    double *all = malloc(COUNT * sizeof *all), some[7], other;
    assert(mlmc_normals(&request, 5, 1, 0, all, COUNT) == MLMC_OK);
    assert(mlmc_normals(&request, 5, 1, 3, some, 7) == MLMC_OK && memcmp(some, all + 3, sizeof some) == 0);
    double squares = 0;
    for (int i = 0; i < COUNT; i++) squares += all[i] * all[i];
    /* Four standard errors. */
    assert(fabs(squares / COUNT - 1) < 4 * sqrt(2.0 / COUNT));
    assert(mlmc_normals(&request, 5, 2, 0, &other, 1) == MLMC_OK && other != all[0]);
    assert(mlmc_normals(&request, 6, 1, 0, &other, 1) == MLMC_OK && other != all[0]);
    assert(mlmc_uniforms(&request, 5, 1, 0, all, 10) == MLMC_OK);
    assert(mlmc_uniforms(&request, 5, 1, 3, some, 7) == MLMC_OK && memcmp(some, all + 3, sizeof some) == 0);
    assert(mlmc_normals(&request, UINT64_MAX, 0, 0, some, 1) == MLMC_BAD_ADDRESS);
    assert(mlmc_normals(&request, 0, 0, UINT64_MAX, some, 1) == MLMC_BAD_ADDRESS);
    assert(mlmc_normals(&request, 0, 0, 0, NULL, 1) == MLMC_NULL_POINTER);
    assert(mlmc_normals(&request, 0, 0, 0, (void *)(memory + 1), 1) == MLMC_MISALIGNED);
    assert(mlmc_normals(NULL, 0, 0, 0, some, 1) == MLMC_NULL_POINTER);
    free(all);
}

int main(void) {
    memory = malloc(MLMC_DRIVER_BYTES + 1);
    the_answer_is_right_whatever_the_batches();
    a_shortfall_has_its_reason();
    a_bad_option_is_named();
    a_bad_call_changes_nothing();
    a_number_depends_on_its_address_alone();
    for (MlmcStatus status = MLMC_BAD_WORK; status <= MLMC_FEW_EVENTS; status++) {
        assert(strcmp(mlmc_message(status), mlmc_message(99)) != 0);
    }
    free(memory);
    return 0;
}
