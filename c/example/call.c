/* A call on geometric Brownian motion, by Euler's scheme with 2^level steps. Its value is 10.4506.
 * `cargo run --example c_twin` prints the same bits from Rust. */

#include "board.h"
#include "mlmc.h"

#define SPOT 100.0
#define STRIKE 100.0
#define RATE 0.05
#define VOLATILITY 0.2
#define DISCOUNT 0.951229424500714
#define ROOT_OF_A_HALF 0.7071067811865476

/* Leaves a function with the first status that is not MLMC_OK. */
#define TRY(call)                                                                                                      \
    do {                                                                                                               \
        MlmcStatus status = (call);                                                                                    \
        if (status != MLMC_OK) return status;                                                                          \
    } while (0)

static double payoff(double price) { return price > STRIKE ? DISCOUNT * (price - STRIKE) : 0.0; }

/* Walks a fine and a coarse path on the same normals, and records both. */
static MlmcStatus sample(MlmcDriver *driver, const MlmcRequest *request, uint64_t index) {
    uint64_t steps = (uint64_t)1 << request->level;
    double step = 1.0, deviation = VOLATILITY;
    for (uint32_t level = 0; level < request->level; level++) {
        step *= 0.5;
        deviation *= ROOT_OF_A_HALF;
    }
    double fine = SPOT, coarse = SPOT, normals[4];
    for (uint64_t k = 0; k < steps; k++) {
        if (k % 4 == 0) TRY(mlmc_normals(request, index, 0, k, normals, 4));
        fine *= 1.0 + RATE * step + deviation * normals[k % 4];
        if (k % 2 == 1) coarse *= 1.0 + 2.0 * RATE * step + deviation * (normals[k % 4 - 1] + normals[k % 4]);
    }
    fine = payoff(fine);
    coarse = payoff(coarse);
    return mlmc_record(driver, request, index, &fine, &coarse, 1, steps + (request->has_coarse ? steps / 2 : 0));
}

static MlmcStatus run(MlmcEstimate *estimate) {
    static unsigned char memory[MLMC_DRIVER_BYTES];
    MlmcOptions options = mlmc_options(0.02);
    options.weak_rate = 1.0;
    MlmcDriver *driver;
    TRY(mlmc_start(memory, sizeof memory, &options, &driver));
    for (;;) {
        MlmcRequest requests[MLMC_MOST_LEVELS];
        size_t count;
        TRY(mlmc_round(driver, requests, MLMC_MOST_LEVELS, &count));
        if (count == 0) return mlmc_result(driver, estimate);
        for (const MlmcRequest *request = requests; request < requests + count; request++) {
            for (uint64_t i = 0; i < request->count; i++) TRY(sample(driver, request, request->first + i));
        }
    }
}

static uint64_t bits(double number) {
    union {
        double number;
        uint64_t bits;
    } both = {number};
    return both.bits;
}

int main(void) {
    MlmcEstimate estimate;
    MlmcStatus status = run(&estimate);
    if (status != MLMC_OK) {
        print(mlmc_message(status));
        return 1;
    }
    print_word("value", bits(estimate.value));
    print_word("error", bits(estimate.rms_error));
    print_word("work", estimate.work);
    return 0;
}
