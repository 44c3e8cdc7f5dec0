//! The names that nanolang keeps for itself.

use std::sync::LazyLock;

use foldhash::HashSet;

#[rustfmt::skip]
const KEYWORDS: &[&str] = &[
    "and", "array", "as", "assert", "async", "await", "bool", "break", "bstring", "byte", "cond",
    "continue", "effect", "else", "ensures", "enum", "extern", "false", "float", "fn", "for",
    "from", "gpu", "handle", "if", "import", "in", "int", "let", "main", "match", "module", "mut",
    "not", "opaque", "or", "par", "perform", "pub", "pure", "requires", "resource", "resume",
    "return", "set", "shadow", "string", "struct", "true", "u8", "union", "unsafe", "use", "void",
    "while", "with",
];

#[rustfmt::skip]
const C_KEYWORDS: &[&str] = &[
    "asm", "auto", "case", "char", "const", "default", "do", "double", "goto", "inline", "int64_t",
    "long", "register", "restrict", "short", "signed", "sizeof", "static", "switch", "typedef",
    "typeof", "unsigned", "volatile",
];

/// The interpreter answers a call of one of these itself, whatever the program declares.
#[rustfmt::skip]
const INTERPRETER_FUNCTIONS: &[&str] = &[
    "abs", "acos", "acosh", "array_contains", "array_filter", "array_fold", "array_index_of",
    "array_length", "array_map", "array_new", "array_pop", "array_push", "array_remove_at",
    "array_reverse", "array_set", "array_slice", "array_sort", "asin", "asinh", "at", "atan",
    "atan2", "atanh", "block_dim_x", "block_dim_y", "block_dim_z", "block_id_x", "block_id_y",
    "block_id_z", "bool_to_string", "bytes_from_string", "cast_bool", "cast_float", "cast_int",
    "cast_string", "cbrt", "ceil", "char_at", "char_to_lower", "char_to_upper", "chdir", "copysign",
    "coro_done", "coro_result", "coro_spawn", "coro_yield", "cos", "cosh", "digit_value",
    "dir_create", "dir_exists", "dir_list", "dir_remove", "exit", "exp", "exp2", "expm1", "fabs",
    "file_append", "file_exists", "file_read", "file_read_bytes", "file_remove", "file_rename",
    "file_size", "file_write", "filter", "float_to_string", "floor", "fmax", "fmin", "fmod",
    "format", "fs_walkdir", "get_argc", "get_argv", "getchar", "getcwd", "getenv", "global_id_x",
    "global_id_y", "gpu_barrier", "grid_dim_x", "grid_dim_y", "grid_dim_z", "hypot",
    "int_to_string", "is_alnum", "is_alpha", "is_digit", "is_lower", "is_upper", "is_whitespace",
    "isalnum", "isalpha", "isdigit", "islower", "isprint", "ispunct", "isspace", "isupper", "log",
    "log10", "log1p", "log2", "map", "map_clear", "map_free", "map_get", "map_has", "map_keys",
    "map_length", "map_new", "map_put", "map_remove", "map_set", "map_size", "map_values", "max",
    "min", "mktemp", "mktemp_dir", "nearbyint", "nl_list_Token_capacity", "nl_list_Token_clear",
    "nl_list_Token_free", "nl_list_Token_get", "nl_list_Token_insert", "nl_list_Token_is_empty",
    "nl_list_Token_length", "nl_list_Token_new", "nl_list_Token_pop", "nl_list_Token_push",
    "nl_list_Token_remove", "nl_list_Token_set", "nl_list_Token_with_capacity", "nl_sb_append",
    "nl_sb_append_char", "nl_sb_capacity", "nl_sb_clear", "nl_sb_free", "nl_sb_length", "nl_sb_new",
    "nl_sb_to_string", "nl_sb_with_capacity", "nl_timing_get_nanoseconds", "null_opaque",
    "path_basename", "path_dirname", "path_isdir", "path_isfile", "path_join", "path_normalize",
    "pow", "print", "println", "process_run", "putchar", "rand", "range", "reduce", "remainder",
    "result_and_then", "result_is_err", "result_is_ok", "result_map", "result_unwrap",
    "result_unwrap_err", "result_unwrap_or", "rint", "round", "scheduler_run", "scheduler_step",
    "setenv", "sin", "sinh", "sqrt", "srand", "str_concat", "str_contains", "str_ends_with",
    "str_equals", "str_index_of", "str_join", "str_length", "str_replace", "str_split",
    "str_starts_with", "str_substring", "str_to_lower", "str_to_upper", "str_trim", "str_trim_left",
    "str_trim_right", "strcmp", "string_from_bytes", "string_from_char", "string_to_float",
    "string_to_int", "strlen", "strncmp", "system", "tan", "tanh", "thread_id_x", "thread_id_y",
    "thread_id_z", "time", "tmp_dir", "to_string", "tolower", "toupper", "trunc", "unsetenv",
];

/// These are built into the compiler or the VM.
#[rustfmt::skip]
const OTHER_FUNCTIONS: &[&str] = &[
    "array_concat", "array_get", "bstr_byte_at", "bstr_concat", "bstr_equals", "bstr_free",
    "bstr_get_byte", "bstr_length", "bstr_new", "bstr_new_binary", "bstr_substring", "bstr_to_cstr",
    "bstr_utf8_char_at", "bstr_utf8_length", "bstr_validate_utf8", "cast_bstring", "hashmap_delete",
    "hashmap_get", "hashmap_has", "hashmap_keys", "hashmap_length", "hashmap_new", "hashmap_set",
    "hashmap_values", "is_space", "map_delete", "str_char_at",
];

/// nanoc turns a module into C that includes these headers of the C library.
#[rustfmt::skip]
pub const LIBRARY_HEADERS: &[&str] = &[
    "assert.h", "ctype.h", "dirent.h", "execinfo.h", "fcntl.h", "libgen.h", "math.h", "signal.h",
    "spawn.h", "stdarg.h", "stdbool.h", "stddef.h", "stdint.h", "stdio.h", "stdlib.h", "string.h",
    "sys/stat.h", "sys/time.h", "sys/types.h", "sys/wait.h", "time.h", "unistd.h",
];

/// The names in nanolang's own headers, which the generated C includes. Each row has a prefix and
/// the suffixes that follow it.
#[rustfmt::skip]
const RUNTIME_NAMES: &[(&str, &[&str])] = &[
    ("AST_", &[
        "ARRAY_LITERAL", "ASSERT", "ASYNC_FN", "AWAIT", "BLOCK", "BOOL", "BREAK", "CALL", "COND",
        "CONTINUE", "EFFECT_DECL", "EFFECT_HANDLER", "EFFECT_OP", "ENUM_DEF", "FIELD_ACCESS",
        "FLOAT", "FOR", "FUNCTION", "HANDLE_EXPR", "IDENTIFIER", "IF", "IMPORT", "LET", "MATCH",
        "MODULE_DECL", "MODULE_QUALIFIED_CALL", "NUMBER", "OPAQUE_TYPE", "PAR_BLOCK", "PAR_LET",
        "PREFIX_OP", "PRINT", "PROGRAM", "QUALIFIED_NAME", "RETURN", "SET", "SHADOW", "STRING",
        "STRUCT_DEF", "STRUCT_LITERAL", "TRY_OP", "TUPLE_INDEX", "TUPLE_LITERAL", "UNION_CONSTRUCT",
        "UNION_DEF", "UNSAFE_BLOCK", "WHILE",
    ]),
    ("CORO_", &["DONE", "ERROR", "READY", "RUNNING", "SUSPENDED"]),
    ("ELEM_", &["ARRAY", "BOOL", "FLOAT", "INT", "POINTER", "STRING", "STRUCT", "U8"]),
    ("FIELD_", &["ARRAY", "BOOL", "FLOAT", "INT", "STRING", "STRUCT", "UNION"]),
    ("GC_TYPE_", &["ARRAY", "CLOSURE", "OPAQUE", "STRING", "STRUCT"]),
    ("PNODE_", &[
        "ARRAY_LITERAL", "ASSERT", "ASYNC_FN", "BINARY_OP", "BLOCK", "BOOL", "BREAK", "CALL",
        "COND", "CONTINUE", "EFFECT_DECL", "ENUM", "ENUM_DEF", "FIELD_ACCESS", "FLOAT", "FOR",
        "FUNCTION", "GRAMMAR", "HANDLE_EXPR", "IDENTIFIER", "IF", "IMPORT", "LET", "MATCH",
        "MODULE_QUALIFIED_CALL", "NUMBER", "OPAQUE_TYPE", "PAR_BLOCK", "PRINT", "PROGRAM", "RETURN",
        "SET", "SHADOW", "STRING", "STRUCT", "STRUCT_DEF", "STRUCT_LITERAL", "TUPLE_INDEX",
        "TUPLE_LITERAL", "UNION", "UNION_CONSTRUCT", "UNION_DEF", "UNSAFE_BLOCK", "WHILE",
    ]),
    ("RESOURCE_", &["CONSUMED", "UNUSED", "USED"]),
    ("TOKEN_", &[
        "AND", "ARRAY", "ARROW", "AS", "ASSERT", "ASSIGN", "ASYNC", "AWAIT", "BAR", "BREAK",
        "COLON", "COMMA", "COND", "CONTINUE", "DOT", "DOUBLE_COLON", "EFFECT", "ELSE", "ENSURES",
        "ENUM", "EOF", "EQ", "EXTERN", "FALSE", "FLOAT", "FN", "FOR", "FROM", "GE", "GPU",
        "GRAMMAR", "GT", "HANDLE", "IDENTIFIER", "IF", "IMPORT", "IN", "LARROW", "LBRACE",
        "LBRACKET", "LE", "LET", "LPAREN", "LT", "MATCH", "MINUS", "MODULE", "MUT", "NE", "NOT",
        "NUMBER", "OPAQUE", "OR", "PAR", "PERCENT", "PIPE", "PLUS", "PRINT", "PUB", "PURE",
        "QUESTION", "RANGE", "RBRACE", "RBRACKET", "REQUIRES", "RESOURCE", "RESUME", "RETURN",
        "RPAREN", "SET", "SHADOW", "SLASH", "STAR", "STRING", "STRUCT", "TRUE", "TYPE_BOOL",
        "TYPE_BSTRING", "TYPE_FLOAT", "TYPE_INT", "TYPE_STRING", "TYPE_U8", "TYPE_VOID", "UNION",
        "UNSAFE", "USE", "WHILE", "WITH",
    ]),
    ("TYPE_", &[
        "ARRAY", "BOOL", "BSTRING", "ENUM", "FLOAT", "FUNCTION", "GENERIC", "HASHMAP", "INT",
        "LIST_GENERIC", "LIST_INT", "LIST_STRING", "LIST_TOKEN", "OPAQUE", "OPEN_RECORD", "STRING",
        "STRUCT", "TUPLE", "U8", "UNION", "UNKNOWN", "VOID",
    ]),
    ("VAL_", &[
        "ARRAY", "BOOL", "COROUTINE", "DYN_ARRAY", "FLOAT", "FUNCTION", "GC_STRUCT", "INT",
        "STRING", "STRUCT", "TUPLE", "UNION", "VOID",
    ]),
    ("", &[
        "Array", "DynArray", "ElementType", "Environment", "Function", "MAX_COROUTINES",
        "Parameter", "Parser", "Symbol", "Token", "TokenType", "Type", "TypeInfo", "Value",
        "ValueType",
    ]),
];

static KEYWORD_SET: LazyLock<HashSet<&str>> = LazyLock::new(|| KEYWORDS.iter().copied().collect());

static FUNCTION_SET: LazyLock<HashSet<&str>> =
    LazyLock::new(|| INTERPRETER_FUNCTIONS.iter().chain(OTHER_FUNCTIONS).copied().collect());

pub fn is_keyword(name: &str) -> bool {
    KEYWORD_SET.contains(name)
}

/// nanoc gives a parameter the same name in C.
pub fn is_c_keyword(name: &str) -> bool {
    C_KEYWORDS.contains(&name)
}

pub fn is_built_in_function(name: &str) -> bool {
    FUNCTION_SET.contains(name)
}

/// All three tools treat a function with such a prefix as a built-in list operation.
pub fn looks_like_list_function(name: &str) -> bool {
    name.starts_with("list_") || name.starts_with("List_")
}

pub fn is_answered_by_interpreter(name: &str) -> bool {
    looks_like_list_function(name) || INTERPRETER_FUNCTIONS.contains(&name)
}

/// The interpreter and the VM export their runtime, whose functions have these prefixes.
const EXPORTED_PREFIXES: [&str; 15] = [
    "___module_",
    "dyn_array_",
    "gc_",
    "get_argc",
    "get_argv",
    "list_int_",
    "list_string_",
    "nano_coro_",
    "nano_scheduler_",
    "nl_cstr_",
    "nl_effect_",
    "nl_list_",
    "nl_os_",
    "nl_regex_",
    "nl_string_",
];

/// Whether the interpreter and the VM probably export a function of this name.
pub fn has_exported_prefix(name: &str) -> bool {
    EXPORTED_PREFIXES.iter().any(|prefix| name.starts_with(prefix))
}

pub fn is_runtime_name(name: &str) -> bool {
    RUNTIME_NAMES.iter().any(|(prefix, suffixes)| {
        name.strip_prefix(prefix).is_some_and(|suffix| suffixes.contains(&suffix))
    })
}
