/* ld.exe: it runs Linux's linker for mingw, whose path is LINKER, from inside wine. */
#include <fcntl.h>
#include <io.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <wchar.h>
#include <windows.h>

/* Wine exports these two without a header. */
static char *(*to_linux_path)(const wchar_t *path);
static LONG (*run_on_linux)(char **words, int waits);

/* Gives the index at which a path with a drive starts in the word, or the word's length. */
static size_t start_of_path(const wchar_t *word) {
    const wchar_t *colon = wcschr(word, L':');
    if (colon && colon > word && (colon[1] == L'/' || colon[1] == L'\\')) return colon - word - 1;
    return wcslen(word);
}

static char *to_linux_word(const wchar_t *word) {
    size_t start = start_of_path(word);
    const char *path = word[start] ? to_linux_path(word + start) : NULL;
    if (!path) {
        start = wcslen(word);
        path = "";
    }
    size_t room = 4 * start + strlen(path) + 1;
    char *converted = calloc(room, 1);
    WideCharToMultiByte(CP_UTF8, 0, word, (int)start, converted, (int)room, NULL, NULL);
    for (char *letter = converted; *letter; letter++) {
        if (*letter == '\\') *letter = '/';
    }
    return strcat(converted, path);
}

static void print_and_remove(const wchar_t *path) {
    FILE *file = _wfopen(path, L"rb");
    _setmode(_fileno(stderr), _O_BINARY);
    for (int byte; (byte = getc(file)) != EOF;) putc(byte, stderr);
    fclose(file);
    _wremove(path);
}

int wmain(int count, wchar_t **arguments) {
    to_linux_path = (void *)GetProcAddress(GetModuleHandleA("kernel32"), "wine_get_unix_file_name");
    run_on_linux = (void *)GetProcAddress(GetModuleHandleA("ntdll"), "__wine_unix_spawnvp");

    /* A Linux program cannot write to wine's pipes, so a shell puts its messages in a file. */
    wchar_t dir[MAX_PATH];
    wchar_t messages[MAX_PATH];
    GetTempPathW(MAX_PATH, dir);
    if (!GetTempFileNameW(dir, L"ld", 0, messages)) return 127;

    char **words = calloc(count + 5, sizeof(char *));
    words[0] = "/bin/sh";
    words[1] = "-c";
    words[2] = "exec \"$@\" > \"$0\" 2>&1";
    words[3] = to_linux_path(messages);
    words[4] = LINKER;
    for (int index = 1; index < count; index++) words[4 + index] = to_linux_word(arguments[index]);
    int status = run_on_linux(words, TRUE);
    print_and_remove(messages);
    return status;
}
