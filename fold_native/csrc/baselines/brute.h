/* Brute force: every MinHash signature against every admitted one. */
#ifndef FOLD_BASELINE_BRUTE_H
#define FOLD_BASELINE_BRUTE_H

#include "kernels/kernels.h"

/* cffi: begin */
/* `lanes` holds `admitted` signatures and then `count` new ones. A new one is dropped if `least`
   of its lanes agree with an earlier admitted one. The others close up behind the admitted. */
fold_status fold_brute_force(const fold_kernels *kernels, uint32_t *lanes, size_t admitted,
                             size_t count, uint32_t least, bool *dropped, size_t threads);
/* cffi: end */

#endif
