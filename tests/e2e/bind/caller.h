/* Calls the functions of the bound module `m` as its .nano file does. */
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

int64_t m_nb_get_int(const char *, int64_t, int64_t, int64_t, int64_t);
int64_t m_nb_put(int64_t, int64_t);
int64_t m_nb_address(void *);
int64_t m_nb_keep_text(const char *);

static int64_t call(const char *name, const int64_t *arguments, int count) {
    for (int index = 4; index < count; index++) m_nb_put(index, arguments[index]);
    return m_nb_get_int(name, arguments[0], arguments[1], arguments[2], arguments[3]);
}

static int64_t bits(double value) {
    int64_t result;
    memcpy(&result, &value, sizeof result);
    return result;
}

#define CALL(name, ...) \
    call(#name, (int64_t[12]){__VA_ARGS__}, sizeof((int64_t[]){0, __VA_ARGS__}) / 8 - 1)
#define POINTER(handle) m_nb_address((void *)(handle))
#define TEXT(text) m_nb_keep_text(text)
#define SHOW(value) printf("%lld ", (long long)(value))
#define SHOW_TEXT(value) printf("%s ", (const char *)(value))
