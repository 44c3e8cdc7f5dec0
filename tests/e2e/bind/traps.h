/* Constructs that are known to trip binding generators. */
#include <stdarg.h>
#include <stdint.h>

typedef unsigned short channel_t;
#define ANY_CHANNEL ((channel_t)-1)

enum { SIDE_LEFT, SIDE_RIGHT, SIDE_COUNT };
#define SIDE_COUNT (SIDE_COUNT - 1)

#define TOP_BIT 0x8000000000000001ULL
#define LOWEST (-0x7fffffffffffffffLL - 1)
#define FULL_WORD (~0U)
#define SNOWMAN U'\u2603'
enum { PAIR = ('a' << 8) | 'b', AFTER_PAIR, THREE_SHORTS = sizeof(short[3]) };

#define GREETING "say \"hi\" */ # {x}\n"
#define SPLIT "one\0two"
#define WIDE L"wide"
#define THIRD (1.0 / 3)
#define KEEP ((void (*)(void *))-1)
#define OPEN_BLOCK do {
#define WHERE __LINE__
#define SQUARE(x) ((x) * (x))
#ifdef __OPTIMIZE__
#define CHECK_LEVEL 1
#else
#define CHECK_LEVEL 2
#endif

/* nanoc's own C has these names. */
#define SEEK_END 9
#define TYPE_INT 7

enum big { BIG_FLAG = 1ULL << 40 };
struct clock { unsigned long long ticks : 44; int drift : 3; };
enum big flag_of(struct clock *clock);

struct __attribute__((packed)) packet { unsigned tag : 3; unsigned size : 30; };
typedef struct { union { struct { short row, column; } at; int raw; }; const int id; } tile;
#define column at.column

typedef struct { double re, im; } pair;
pair swapped(pair value);
struct __attribute__((aligned(256))) page { char name[8]; pair corner; };

static inline int doubled(int n) { return 2 * n; }
int never_defined(void);
static inline int leads_nowhere(void) { return never_defined(); }
int labelled(void) __asm__("label_of_it");
int shadowed(int n);
#define shadowed(n) (-1)
int counted_v2(int count);
#define counted counted_v2
__attribute__((deprecated)) int outdated(void);

#ifdef __x86_64__
#define CALLING __attribute__((ms_abi))
#else
#define CALLING
#endif
int CALLING difference(int a, int b);

double (*operation(char sign))(double, double);
static inline float (*row_after(float (*row)[3]))[3] { return row + 1; }

int unspecified();
long double precise(long double x);
__int128 huge(void);
_Complex double turned(void);
int formatted(const char *format, ...);
int listed(va_list list);
extern int counter;

int match(const char *string, int let, int fn);
int match_(void);
int list_size(int __for, int);
int cost$(void);
#define __INTERNAL 1
struct rule { int set, cond; };
