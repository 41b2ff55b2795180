#define _POSIX_C_SOURCE 200809L
#include "system/extents.h"

#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

void fold_extents_expect(int descriptor, const int64_t *offsets, const int64_t *sizes, size_t count) {
    (void)descriptor, (void)offsets, (void)sizes, (void)count;
#ifdef POSIX_FADV_WILLNEED
    for (size_t i = 0; i < count; i++) posix_fadvise(descriptor, offsets[i], sizes[i], POSIX_FADV_WILLNEED);
#endif
}

int fold_extents_read(int descriptor, const int64_t *offsets, const int64_t *sizes, size_t count,
                      uint8_t *out) {
    for (size_t i = 0; i < count; i++)
        for (int64_t at = offsets[i], end = at + sizes[i]; at < end;) {
            ssize_t done = pread(descriptor, out, (size_t)(end - at), at);
            if (done > 0) at += done, out += done;
            else if (!done) return -1;
            else if (errno != EINTR) return errno;
        }
    return 0;
}
