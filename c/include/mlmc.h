/* Multilevel Monte Carlo on your own levels, without allocation. Link libmlmc.a.
 *
 * A pointer may be NULL, which is an error unless its count is 0. Any other must lead to as much memory as its count says.
 * The library has no global state. Calls on one driver must not overlap; all others may.
 *
 * cbindgen writes this file from the folder src. */

#ifndef MLMC_H
#define MLMC_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

// The bytes that a driver takes, at any alignment.
#define MLMC_DRIVER_BYTES 12288

// The most requests of a round, and the most levels of a result.
#define MLMC_MOST_LEVELS 32

// A few samples carry the variance of a level, so the error is itself uncertain.
#define MLMC_WARNING_KURTOSIS 1

// The coarse term of a level has another mean than the fine term of the level below, so the estimate is biased.
#define MLMC_WARNING_INCONSISTENT 2

// The level means fall too slowly for the bias to be certain.
#define MLMC_WARNING_SLOW_RATE 4

// The level variances hardly fall. See that both terms of a sample have the same random numbers.
#define MLMC_WARNING_UNCOUPLED 8

// Every sample had the same value.
#define MLMC_WARNING_NO_VARIATION 16

// A run. It lies in the memory given to `mlmc_start`, and needs no cleaning up.
typedef struct MlmcDriver MlmcDriver;

// 0 if all is well, below 0 for an error, and above 0 for a result that is short of its tolerance.
typedef int32_t MlmcStatus;

// Take it from `mlmc_options`, and change what you need: later versions may add fields.
typedef struct {
  // The root-mean-square error to reach.
  double tolerance;
  // The run ends after this much work. 0 is no limit.
  double max_work;
  // The bias falls like 2^(-weak_rate * level) in theory. With 0 the rate is measured, which takes more work.
  double weak_rate;
  // The seed of the random numbers.
  uint64_t seed;
  // The least number of samples on each of the first levels.
  uint64_t pilot;
  // The level on which the sum starts. Below 0, the driver chooses it.
  int32_t first_level;
  // The deepest level that you can compute.
  uint32_t max_level;
  // The edition of the driver's rules.
  uint32_t revision;
  // Whether `tolerance` is a share of the estimate.
  bool is_relative;
  // Whether `max_level` is the quantity itself, without a bias.
  bool is_exact;
  // Whether each term is 0 or 1. The error then allows for an event that no sample has shown.
  bool is_indicator;
} MlmcOptions;

// The samples `first` to `first + count - 1` of one term of the sum.
typedef struct {
  // The seed of the run.
  uint64_t seed;
  uint64_t first;
  uint64_t count;
  // The level of the fine term.
  uint32_t level;
  // Whether each sample also has a coarse term: that of `level - 1`, on the same random numbers.
  bool has_coarse;
} MlmcRequest;

// An answer with its error.
typedef struct {
  double value;
  // The root-mean-square error, which is made of the next two.
  double rms_error;
  double std_error;
  double bias;
  // The ends of a 95% interval.
  double interval[2];
  // The work that the tolerance is expected to take in all.
  double projected_work;
  uint64_t work;
  // The bits `MLMC_WARNING_*` that apply.
  uint32_t warnings;
} MlmcEstimate;

// One term of the sum: the first is the quantity on its level, and the others are corrections.
typedef struct {
  double mean;
  double variance;
  double kurtosis;
  // The mean work of a sample.
  double cost;
  uint64_t samples;
  uint32_t level;
} MlmcLevel;

#define MLMC_OK 0

#define MLMC_NULL_POINTER -1

#define MLMC_MISALIGNED -2

#define MLMC_BUFFER_TOO_SMALL -3

#define MLMC_NOT_A_DRIVER -4

#define MLMC_BAD_TOLERANCE -5

#define MLMC_BAD_MAX_WORK -6

#define MLMC_BAD_PILOT -7

#define MLMC_BAD_LEVELS -8

#define MLMC_BAD_WEAK_RATE -9

#define MLMC_BAD_REVISION -10

#define MLMC_BAD_ADDRESS -11

#define MLMC_NOT_DUE -12

#define MLMC_NOT_FINITE -13

#define MLMC_OVERFLOW -14

#define MLMC_NOT_FINISHED -15

#define MLMC_NOT_AN_INDICATOR -16

#define MLMC_BAD_WORK -17

#define MLMC_WORK_LIMIT 1

#define MLMC_TOO_MUCH_WORK 2

#define MLMC_BIAS 3

#define MLMC_NEAR_ZERO 4

#define MLMC_FEW_EVENTS 5

#ifdef __cplusplus
extern "C" {
#endif // __cplusplus

// Starts a run in `memory`, which has `bytes` bytes and must outlast it. Sets `*driver`, to NULL on an error.
MlmcStatus mlmc_start(void *memory, size_t bytes, const MlmcOptions *options, MlmcDriver **driver);

// Writes the requests of the present round that are yet to be recorded, and their `*count`. With 0 the run has ended.
MlmcStatus mlmc_round(const MlmcDriver *driver, MlmcRequest *requests, size_t capacity, size_t *count);

// Records `count` samples of `request` from sample `first` on, which took this much `work` together.
//
// Compute the samples of a round in any order, but record them in theirs. How many go into one call changes no bit.
// `coarse` is ignored, and may be NULL, unless the request `has_coarse`. Count work in operations, such as steps, with 1
// at least for each sample. After an error nothing is recorded, and but for `MLMC_OVERFLOW` the run can go on.
MlmcStatus mlmc_record(MlmcDriver *driver,
                       const MlmcRequest *request,
                       uint64_t first,
                       const double *fine,
                       const double *coarse,
                       size_t count,
                       uint64_t work);

// The defaults, with an absolute `tolerance`.
MlmcOptions mlmc_options(double tolerance);

// Writes `count` standard normals of a `sample`, from number `first` of the sequence `component` on.
//
// They depend on these and on the request's `seed`, `level` and `has_coarse`, and on nothing else. Asking again gives
// the same numbers. They are made four at a time.
MlmcStatus mlmc_normals(const MlmcRequest *request,
                        uint64_t sample,
                        uint16_t component,
                        uint64_t first,
                        double *normals,
                        size_t count);

// As `mlmc_normals`, for uniforms strictly between 0 and 1. They are independent of the normals.
MlmcStatus mlmc_uniforms(const MlmcRequest *request,
                         uint64_t sample,
                         uint16_t component,
                         uint64_t first,
                         double *uniforms,
                         size_t count);

// Writes the result of a run that has ended. A status above 0 says why that is short of the tolerance.
MlmcStatus mlmc_result(const MlmcDriver *driver, MlmcEstimate *estimate);

// Writes the levels of a run that has ended, and their `*count`.
MlmcStatus mlmc_levels(const MlmcDriver *driver, MlmcLevel *levels, size_t capacity, size_t *count);

// What a status means, and what to do about it. The text lasts as long as the program.
const char *mlmc_message(MlmcStatus status);

#ifdef __cplusplus
}  // extern "C"
#endif  // __cplusplus

#endif  /* MLMC_H */
