/* What the shim and the runtime share. */
struct nb_wrapper {
    const char *nb_name;
    long long (*nb_call)(const long long *);
};
struct nb_size {
    const char *nb_name;
    long long nb_bytes;
};
extern const struct nb_wrapper @prefix@_nb_wrappers[];
extern const unsigned @prefix@_nb_wrapper_count;
extern const struct nb_size @prefix@_nb_sizes[];
void *@prefix@_nb_new(long long, long long, long long, const void *);
void *@prefix@_nb_item(void *, long long, long long);
void @prefix@_nb_memory_free(void *);
void *@prefix@_nb_memory_offset(void *, long long);
long long @prefix@_nb_size_of(const char *);
void *@prefix@_nb_text_new(const char *);
const char *@prefix@_nb_text_get(void *);
const char *@prefix@_nb_text_null(void);
void @prefix@_nb_text_release(void);
