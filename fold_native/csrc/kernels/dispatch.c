#include "kernels/kernels.h"

const fold_kernels *fold_kernels_available(size_t rank) {
    const fold_kernels *found[3];
    size_t count = 0;
#if defined(__x86_64__)
    /* The compiler's runtime probes the CPU once, and asks the system about its registers too. */
    bool avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("bmi") &&
                __builtin_cpu_supports("bmi2") && __builtin_cpu_supports("popcnt");
    if (avx2 && __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512bw") &&
        __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512vbmi") &&
        __builtin_cpu_supports("avx512vbmi2") && __builtin_cpu_supports("avx512vpopcntdq"))
        found[count++] = &fold_kernels_avx512;
    if (avx2) found[count++] = &fold_kernels_avx2;
#elif defined(__aarch64__)
    found[count++] = &fold_kernels_neon;
#endif
    found[count++] = &fold_kernels_scalar;
    return rank < count ? found[rank] : NULL;
}

const char *fold_kernels_name(const fold_kernels *kernels) { return kernels->name; }
