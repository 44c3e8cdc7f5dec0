/* Stands in for nanolang's interpreter and VM. It prints what it was given, opens the library of
   `modules/a` as both would, and calls `answer` wherever the process has it. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <stdio.h>
#include <stdlib.h>

static void print_variable(const char *name) {
    const char *value = getenv(name);
    if (value) printf("%s=%s\n", name, value);
}

int main(int argc, char **argv) {
    for (int i = 1; i < argc; i++) printf("[%s]", argv[i]);
    puts("");
    print_variable("LD_PRELOAD");
    print_variable("NANO_MODULE_PATH");

    dlopen("modules/a/.build/liba.so", RTLD_LAZY | RTLD_GLOBAL);
    int (*answer)(void) = (int (*)(void))dlsym(RTLD_DEFAULT, "answer");
    if (answer) printf("%d\n", answer());
    return 0;
}
