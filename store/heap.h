/* What an allocator can do beyond malloc and free. Any thread may call these. */
#ifndef STORE_HEAP_H
#define STORE_HEAP_H

#include <stdbool.h>
#include <stddef.h>

/* Resident bytes: in all, and those that hold no block. */
struct heap_figures {
    size_t resident;
    size_t holes;       /* in slabs that are partly used */
    size_t bookkeeping; /* the allocator's own */
};

struct heap {
    struct heap_figures (*measure)(void);
    /* Give unused pages back to the system: all of them, or those unused for some seconds. */
    void (*purge)(void);
    void (*decay)(void);
    /* Whether moving a live block would help to empty a slab. */
    bool (*is_stranded)(const void *block);
    /* Empties this thread's cache, so that its next blocks fill the holes of other slabs. */
    void (*flush_cache)(void);
};

#endif
