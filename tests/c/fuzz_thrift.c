/* Any bytes as Thrift's compact encoding. */
#include "text/thrift.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    const int path[] = {4, 1, 3};
    const int64_t starts[] = {0, 1, size ? (int8_t)data[0] : 0};
    for (size_t depth = 0; depth <= 3; depth++) {
        fold_list out = {0};
        fold_status status = fold_thrift_select(data, size, starts, 3, path, depth, &out);
        if (status == FOLD_OK && out.count % FOLD_THRIFT_FIELDS) abort();
        fold_list_free(&out);
    }
    return 0;
}
