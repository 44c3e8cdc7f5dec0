/* The C half of each function in the .nano file. Its arguments arrive as 64-bit integers in
 * `nb_in`, and C converts each to the type that the header gives it. */

#pragma GCC diagnostic ignored "-Wpragmas"
#ifdef __clang__
#pragma GCC diagnostic ignored "-Wunknown-warning-option"
#endif
#pragma GCC diagnostic ignored "-Wabsolute-value"
#pragma GCC diagnostic ignored "-Wattribute-warning"
#pragma GCC diagnostic ignored "-Wbad-function-cast"
#pragma GCC diagnostic ignored "-Wconversion"
#pragma GCC diagnostic ignored "-Wdeprecated-declarations"
#pragma GCC diagnostic ignored "-Wfloat-conversion"
#pragma GCC diagnostic ignored "-Wlong-long"
#pragma GCC diagnostic ignored "-Wpedantic"
#pragma GCC diagnostic ignored "-Wsign-conversion"
#pragma GCC diagnostic ignored "-Wunused-function"
#pragma GCC diagnostic ignored "-Wunused-parameter"
#pragma GCC diagnostic ignored "-Wunused-variable"

@includes@

@interface@

#define NB_TO_POINTER(value) ((void *)(__UINTPTR_TYPE__)(value))
#define NB_FROM_POINTER(pointer) ((long long)(__UINTPTR_TYPE__)(pointer))
/* The `|` stops the build if a header has since made this a float or a pointer. */
#define NB_FROM_INTEGER(value) ((long long)((value) | 0))
#define NB_FROM_STRUCT(value) \
    NB_FROM_POINTER(@prefix@_nb_new(1, sizeof value, __alignof__(value), &value))
#define NB_NEW(type, count) @prefix@_nb_new(count, sizeof(type), __alignof__(type), 0)
#define NB_ITEM(type, address, index) \
    (*(type *)@prefix@_nb_item(NB_TO_POINTER(address), index, sizeof(type)))

union nb_double {
    long long nb_bits;
    double nb_value;
};

static double nb_to_double(long long nb_bits) {
    union nb_double nb_both;
    nb_both.nb_bits = nb_bits;
    return nb_both.nb_value;
}

static long long nb_from_double(double nb_value) {
    union nb_double nb_both;
    nb_both.nb_value = nb_value;
    return nb_both.nb_bits;
}

/* The .nano file has copies of these constants, so the build stops if one has changed. */
#define NB_EXPECT(name, value)                                \
    enum { nb_is_same_##name = (long long)(name) == (value) }; \
    _Static_assert(nb_is_same_##name, #name " has changed; run `nanobuild bind` on this module")

