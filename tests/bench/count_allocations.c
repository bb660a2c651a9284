/* Preloaded into a program, this counts its allocations in the file that ALLOCATIONS names. */
#include <fcntl.h>
#include <stdint.h>
#include <stdlib.h>
#include <sys/mman.h>

/* NOLINTBEGIN(*-reserved-identifier,cert-dcl*,*-inconsistent-declaration-parameter-name) */
void *__libc_malloc(size_t size);
void *__libc_calloc(size_t count, size_t size);
void *__libc_realloc(void *memory, size_t size);

static _Atomic uint64_t early;
static _Atomic uint64_t *allocations = &early;

__attribute__((constructor)) static void open_counter(void)
{
    const char *path = getenv("ALLOCATIONS");
    if (path)
        allocations =
            mmap(NULL, sizeof *allocations, PROT_WRITE, MAP_SHARED, open(path, O_RDWR), 0);
}

void *malloc(size_t size)
{
    ++*allocations;
    return __libc_malloc(size);
}

void *calloc(size_t count, size_t size)
{
    ++*allocations;
    return __libc_calloc(count, size);
}

void *realloc(void *memory, size_t size)
{
    ++*allocations;
    return __libc_realloc(memory, size);
}
/* NOLINTEND(*-reserved-identifier,cert-dcl*,*-inconsistent-declaration-parameter-name) */
