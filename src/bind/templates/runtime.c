/* Leads calls from nanolang to the shim, and checks each access to the memory that it allocates.
 * Like nanolang's own runtime, it serves one thread at a time. */

#include <stdarg.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

@interface@

#define MOST_ARGUMENTS @most_arguments@

/* The wrapper that runs now. */
static const char *current_name;

__attribute__((noreturn, format(printf, 1, 2))) static void stop(const char *format, ...) {
    va_list arguments;
    fflush(stdout);
    fprintf(stderr, "error: %s: ", current_name ? current_name : "@prefix@");
    va_start(arguments, format);
    vfprintf(stderr, format, arguments);
    va_end(arguments);
    fputc('\n', stderr);
    exit(1);
}

static void *allocated(void *memory) {
    if (!memory) stop("there is not enough memory");
    return memory;
}

/* ==== Memory ==== */

/* A guard follows each block, and shows whether C has written past the end. Its first byte is
 * zero, so that text in a block always ends. */
static const unsigned char GUARD[16] = {0, 0xa5, 0x5a, 0xa5, 0x5a, 0xa5, 0x5a, 0xa5,
                                        0x5a, 0xa5, 0x5a, 0xa5, 0x5a, 0xa5, 0x5a, 0xa5};

struct block {
    uintptr_t start;
    size_t size;
    void *allocation;
    int is_freed;
};

/* They are sorted by address. */
static struct block *blocks;
static size_t block_count;
static size_t block_capacity;

/* Freed blocks are kept for a while, so that a use of one is noticed. */
#define MOST_FREED_BLOCKS 4096
#define MOST_FREED_BYTES (64 << 20)
static uintptr_t freed[MOST_FREED_BLOCKS];
static size_t oldest_freed;
static size_t freed_count;
static size_t freed_bytes;

/* How many blocks start at or before the address. */
static size_t count_before(uintptr_t address) {
    size_t low = 0;
    size_t high = block_count;
    while (low < high) {
        size_t middle = low + (high - low) / 2;
        if (blocks[middle].start <= address) {
            low = middle + 1;
        } else {
            high = middle;
        }
    }
    return low;
}

/* NULL for memory that C owns. A pointer just past a block's end still belongs to it. */
static struct block *block_at(const void *pointer) {
    size_t count = count_before((uintptr_t)pointer);
    struct block *block = count ? &blocks[count - 1] : NULL;
    return block && (uintptr_t)pointer - block->start <= block->size ? block : NULL;
}

static struct block *live_block_at(const void *pointer) {
    struct block *block = block_at(pointer);
    if (block && block->is_freed) stop("the memory has been freed");
    return block;
}

static void check_guard(const struct block *block) {
    if (memcmp((const void *)(block->start + block->size), GUARD, sizeof GUARD) != 0) {
        stop("C has written outside the %zu bytes that it was given", block->size);
    }
}

/* The memory is a copy of `contents`, or is zeroed if that is NULL. */
void *@prefix@_nb_new(long long count, long long size, long long alignment, const void *contents) {
    struct block block;
    size_t index;
    uintptr_t unit = alignment > 16 ? (uintptr_t)alignment : 16;
    if (count < 0 || (size > 0 && count > PTRDIFF_MAX / 2 / size)) {
        stop("cannot allocate %lld elements", count);
    }
    block.size = (size_t)(count * size);
    block.allocation = allocated(calloc(1, unit + block.size + sizeof GUARD));
    block.start = ((uintptr_t)block.allocation + unit) / unit * unit;
    block.is_freed = 0;
    if (contents) memcpy((void *)block.start, contents, block.size);
    memcpy((void *)(block.start + block.size), GUARD, sizeof GUARD);

    if (block_count == block_capacity) {
        block_capacity = 2 * block_capacity + 16;
        blocks = allocated(realloc(blocks, block_capacity * sizeof *blocks));
    }
    index = count_before(block.start);
    memmove(&blocks[index + 1], &blocks[index], (block_count - index) * sizeof *blocks);
    blocks[index] = block;
    block_count++;
    return (void *)block.start;
}

static void release_oldest_freed(void) {
    size_t index = count_before(freed[oldest_freed]) - 1;
    oldest_freed = (oldest_freed + 1) % MOST_FREED_BLOCKS;
    freed_count--;
    freed_bytes -= blocks[index].size;
    free(blocks[index].allocation);
    block_count--;
    memmove(&blocks[index], &blocks[index + 1], (block_count - index) * sizeof *blocks);
}

void @prefix@_nb_memory_free(void *pointer) {
    struct block *block = live_block_at(pointer);
    if (!pointer) return;
    if (!block || block->start != (uintptr_t)pointer) {
        stop("the pointer did not come from a `_new` function of this module");
    }
    check_guard(block);
    block->is_freed = 1;
    freed[(oldest_freed + freed_count) % MOST_FREED_BLOCKS] = block->start;
    freed_count++;
    freed_bytes += block->size;
    while (freed_count == MOST_FREED_BLOCKS || freed_bytes > MOST_FREED_BYTES) {
        release_oldest_freed();
    }
}

/* The address of an element of `size` bytes. */
void *@prefix@_nb_item(void *pointer, long long index, long long size) {
    const struct block *block = live_block_at(pointer);
    if (!pointer) stop("the pointer is NULL");
    if (block && size > 0) {
        long long before = (long long)((uintptr_t)pointer - block->start);
        long long after = (long long)block->size - before;
        if (index < -(before / size) || index >= after / size) {
            stop("index %lld is out of bounds: the memory has room for %lld of this type", index,
                 after / size);
        }
    }
    return (void *)((uintptr_t)pointer + (uintptr_t)index * (uintptr_t)size);
}

void *@prefix@_nb_memory_offset(void *pointer, long long bytes) {
    const struct block *block = live_block_at(pointer);
    uintptr_t moved = (uintptr_t)pointer + (uintptr_t)bytes;
    if (!pointer) stop("the pointer is NULL");
    if (block && moved - block->start > block->size) {
        stop("offset %lld is out of bounds: the memory has %zu bytes", bytes, block->size);
    }
    return (void *)moved;
}

long long @prefix@_nb_size_of(const char *name) {
    const struct nb_size *size;
    for (size = @prefix@_nb_sizes; name && size->nb_name; size++) {
        if (strcmp(size->nb_name, name) == 0) return size->nb_bytes;
    }
    stop("the module has no type `%s`", name ? name : "");
}

/* ==== Text ==== */

static const char NULL_TEXT[] = "\001NULL for C\001";

/* C may keep a string that it is given, and nanolang may move or free its own. So C gets a copy
 * that lasts. This hash table has one copy of each text. */
static char **texts;
static size_t text_count;
static size_t text_capacity;

static char **place_of_text(const char *text) {
    size_t index = 0;
    const char *rest;
    for (rest = text; *rest; rest++) index = index * 31 + (unsigned char)*rest;
    index = (index * 2654435761u >> 8) % text_capacity;
    while (texts[index] && strcmp(texts[index], text) != 0) index = (index + 1) % text_capacity;
    return &texts[index];
}

static void grow_texts(void) {
    char **old = texts;
    size_t index = text_capacity;
    text_capacity = 2 * text_capacity + 61;
    texts = allocated(calloc(text_capacity, sizeof *texts));
    while (index-- > 0) {
        if (old[index]) *place_of_text(old[index]) = old[index];
    }
    free(old);
}

void @prefix@_nb_text_release(void) {
    while (text_capacity > 0) free(texts[--text_capacity]);
    free(texts);
    texts = NULL;
    text_count = 0;
}

void *@prefix@_nb_text_new(const char *text) {
    return text ? @prefix@_nb_new((long long)strlen(text) + 1, 1, 1, text) : NULL;
}

const char *@prefix@_nb_text_get(void *pointer) {
    return pointer;
}

const char *@prefix@_nb_text_null(void) {
    return NULL_TEXT;
}

/* ==== What the .nano file calls ==== */

#pragma GCC visibility push(default)
int64_t @prefix@_nb_get_int(const char *name, int64_t a, int64_t b, int64_t c, int64_t d);
void *@prefix@_nb_get_pointer(const char *name, int64_t a, int64_t b, int64_t c, int64_t d);
const char *@prefix@_nb_get_text(const char *name, int64_t a, int64_t b, int64_t c, int64_t d);
int64_t @prefix@_nb_put(int64_t index, int64_t argument);
int64_t @prefix@_nb_address(void *pointer);
int64_t @prefix@_nb_keep_text(const char *text);
#pragma GCC visibility pop

/* The arguments of the next call, and those of them that are pointers. */
static long long next_arguments[MOST_ARGUMENTS];
static void *next_pointers[MOST_ARGUMENTS];
static size_t pointer_count;

int64_t @prefix@_nb_put(int64_t index, int64_t argument) {
    if (index < 0 || index >= MOST_ARGUMENTS) stop("run `nanobuild bind` on this module");
    next_arguments[index] = argument;
    return 0;
}

int64_t @prefix@_nb_address(void *pointer) {
    if (pointer_count < MOST_ARGUMENTS) next_pointers[pointer_count++] = pointer;
    return (int64_t)(uintptr_t)pointer;
}

int64_t @prefix@_nb_keep_text(const char *text) {
    char **place;
    if (!text || strcmp(text, NULL_TEXT) == 0) return 0;
    if (2 * text_count >= text_capacity) grow_texts();
    place = place_of_text(text);
    if (!*place) {
        *place = strcpy(allocated(malloc(strlen(text) + 1)), text);
        text_count++;
    }
    return (int64_t)(uintptr_t)*place;
}

static int compare_names(const void *name, const void *wrapper) {
    return strcmp(name, ((const struct nb_wrapper *)wrapper)->nb_name);
}

int64_t @prefix@_nb_get_int(const char *name, int64_t a, int64_t b, int64_t c, int64_t d) {
    const struct nb_wrapper *wrapper = bsearch(name, @prefix@_nb_wrappers,
                                               @prefix@_nb_wrapper_count, sizeof *wrapper, compare_names);
    long long result;
    size_t index;
    current_name = name;
    if (!wrapper) stop("the shim has no such function; run `nanobuild bind` on this module");
    next_arguments[0] = a;
    next_arguments[1] = b;
    next_arguments[2] = c;
    next_arguments[3] = d;
    for (index = 0; index < pointer_count; index++) live_block_at(next_pointers[index]);
    result = wrapper->nb_call(next_arguments);
    while (pointer_count > 0) {
        const struct block *block = block_at(next_pointers[--pointer_count]);
        if (block) check_guard(block);
    }
    current_name = NULL;
    return result;
}

void *@prefix@_nb_get_pointer(const char *name, int64_t a, int64_t b, int64_t c, int64_t d) {
    return (void *)(uintptr_t)@prefix@_nb_get_int(name, a, b, c, d);
}

const char *@prefix@_nb_get_text(const char *name, int64_t a, int64_t b, int64_t c, int64_t d) {
    const char *text = @prefix@_nb_get_pointer(name, a, b, c, d);
    return text ? text : "";
}
