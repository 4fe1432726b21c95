#include "tests/schedule/heap.h"

#include "store/memory.h"
#include "tests/support/testing.h"

enum { GRAIN = 16, ARENA_BYTES = 16 << 20, MOST_RETIRED = 1024 };
enum { FRESH_BYTE = 0xa5, FREED_BYTE = 0xdb, FENCE_BYTE = 0xfe };

/* Each block has a grain before it for its size, and a fence byte after it. */
static _Alignas(GRAIN) unsigned char arena[ARENA_BYTES];
static bool freed_grains[ARENA_BYTES / GRAIN];

static struct {
    bool is_open;
    size_t used, live_blocks;
    unsigned online;
    size_t retired_count;
    struct retired {
        void *block;
        unsigned readers;
    } retired[MOST_RETIRED];
} heap;

#define WRAP(result, name, ...)                               \
    result real_##name(__VA_ARGS__) __asm__("__real_" #name); \
    result wrapped_##name(__VA_ARGS__) __asm__("__wrap_" #name)

WRAP(void *, malloc, size_t size);
WRAP(void *, calloc, size_t count, size_t size);
WRAP(void *, realloc, void *block, size_t size);
WRAP(void, free, void *block);
WRAP(size_t, malloc_usable_size, void *block);
WRAP(void, reclaim_retire, struct actor *actor, void *block);

static size_t offset_of(const void *address)
{
    return (uintptr_t)address - (uintptr_t)arena;
}

static bool is_ours(const void *address)
{
    return offset_of(address) < ARENA_BYTES;
}

bool heap_is_freed(const void *address)
{
    return is_ours(address) && freed_grains[offset_of(address) / GRAIN];
}

static void *allocate(size_t size, int filling)
{
    require(size < ARENA_BYTES && heap.used + size + 2 * GRAIN <= ARENA_BYTES);
    unsigned char *block = arena + heap.used + GRAIN;
    heap.used += (size / GRAIN + 2) * GRAIN;
    heap.live_blocks++;
    memcpy(block - GRAIN, &size, sizeof size);
    block[size] = FENCE_BYTE;
    return memset(block, filling, size);
}

void *wrapped_malloc(size_t size)
{
    return heap.is_open ? allocate(size, FRESH_BYTE) : real_malloc(size);
}

void *wrapped_calloc(size_t count, size_t size)
{
    return heap.is_open ? allocate(count * size, 0) : real_calloc(count, size);
}

size_t wrapped_malloc_usable_size(void *block)
{
    size_t size;
    if (!is_ours(block))
        return real_malloc_usable_size(block);
    require(!heap_is_freed(block));
    memcpy(&size, (char *)block - GRAIN, sizeof size);
    return size;
}

void wrapped_free(void *block)
{
    if (!is_ours(block)) {
        real_free(block);
        return;
    }
    size_t size = wrapped_malloc_usable_size(block);
    require(((unsigned char *)block)[size] == FENCE_BYTE);
    memset(block, FREED_BYTE, size);
    memset(&freed_grains[offset_of(block) / GRAIN], true, size / GRAIN + 1);
    heap.live_blocks--;
}

void *wrapped_realloc(void *block, size_t size)
{
    if (!block)
        return wrapped_malloc(size);
    if (!is_ours(block))
        return real_realloc(block, size);
    size_t before = wrapped_malloc_usable_size(block);
    void *moved = memcpy(allocate(size, FRESH_BYTE), block, before < size ? before : size);
    wrapped_free(block);
    return moved;
}

void wrapped_reclaim_retire(struct actor *actor, void *block)
{
    require(heap.online && heap.retired_count < MOST_RETIRED);
    memory_account(actor, -(int64_t)memory_size(block));
    heap.retired[heap.retired_count++] = (struct retired){block, heap.online};
}

void heap_online(unsigned thread)
{
    heap.online |= 1U << thread;
}

void heap_offline(unsigned thread)
{
    heap.online &= ~(1U << thread);
    for (size_t i = heap.retired_count; i-- > 0;) {
        heap.retired[i].readers &= heap.online;
        if (heap.retired[i].readers)
            continue;
        wrapped_free(heap.retired[i].block);
        heap.retired[i] = heap.retired[--heap.retired_count];
    }
}

void heap_open(void)
{
    heap.is_open = true;
}

void heap_close(void)
{
    require(heap.live_blocks == 0);
    memset(freed_grains, false, heap.used / GRAIN);
    heap.used = 0;
    heap.is_open = false;
}
