/* Takes pairs of LIBRARY FUNCTION, and prints what each `int FUNCTION(void)` returns. */
#include <dlfcn.h>
#include <stdio.h>

/* Stands for what nanolang's interpreter supplies to modules. */
int from_host(void) { return 1000; }

int main(int argc, char **argv) {
    for (int i = 1; i + 1 < argc; i += 2) {
        void *library = dlopen(argv[i], RTLD_NOW);
        int (*function)(void) = library ? (int (*)(void))dlsym(library, argv[i + 1]) : NULL;
        if (!function) {
            fprintf(stderr, "%s\n", dlerror());
            return 1;
        }
        printf("%d\n", function());
    }
    return 0;
}
