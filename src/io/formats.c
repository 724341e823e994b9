#include "io/formats.h"

hybrid_status scan_size(struct scanner *in, const char *what, int32_t *size)
{
    int64_t value = 0;
    TRY(scan_integer(in, what, &value));
    if (value < 0)
        return REFUSE(in, "%s is negative (%lld)", what, (long long)value);
    if (value >= INT32_MAX)
        return REFUSE(in, "the header gives %s as %lld, but the limit for one file is %d", what, (long long)value,
                      INT32_MAX - 1);
    *size = (int32_t)value;
    return HYBRID_OK;
}

hybrid_status check_promise(const struct scanner *in, int64_t count, int least_bytes, const char *items)
{
    const long long most = (in->end - in->at + 1) / least_bytes;
    if (count <= most)
        return HYBRID_OK;
    return REFUSE(in, "the header claims %lld %s, but the file can hold at most %lld: it is cut short or damaged",
                  (long long)count, items, most);
}

void explain_index(const struct scanner *in, const char *kind, int64_t index, int64_t size)
{
    scan_complain(in, "%s index %lld is out of range 1 to %lld%s", kind, (long long)index, (long long)size,
                  index == 0 ? ": this format counts from 1, and the file seems to be 0-based" : "");
}

hybrid_status check_triangle(const struct scanner *in, int32_t row, int32_t column, int *side)
{
    const int here = (row > column) - (row < column);
    if (here * *side < 0)
        return REFUSE(in,
                      "a symmetric matrix has entries in both triangles, here (%d, %d), which is ambiguous: keep one "
                      "triangle, or declare the matrix general",
                      row + 1, column + 1);
    *side = here ? here : *side;
    return HYBRID_OK;
}
