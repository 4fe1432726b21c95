#include "store/skiplist_page.h"

#include "store/memory.h"
#include "store/reclaim.h"

#include <assert.h>

struct long_key {
    size_t length;
    char text[];
};

/* Neighbouring keys in their stored form: a part of a page, or one key that is in none yet. */
struct run {
    const char *text;
    const uint16_t *starts; /* count + 1 of them */
    unsigned count;
    unsigned prefix; /* the length of the one that they share, which opens `text` */
};

/* The keys of a page to be. Two pages in which every other key is dead make the most runs. */
struct plan {
    unsigned count;
    struct run runs[SKIPLIST_K + 2];
};

static char *text_in(const struct page *page)
{
    return (char *)&page->starts[page->count + 1];
}

static struct run run_in(const struct page *page, unsigned from, unsigned to)
{
    return (struct run){text_in(page), &page->starts[from], to - from, page->starts[0]};
}

static struct bytes suffix_in(const struct run *run, unsigned index)
{
    return (struct bytes){run->text + run->starts[index],
                          (size_t)(run->starts[index + 1] - run->starts[index])};
}

/* Writes a stored key without its first `skipped` bytes, and returns what it wrote. */
static struct bytes write_key(char *to, const struct run *run, unsigned index, unsigned skipped)
{
    struct bytes suffix = suffix_in(run, index);
    size_t length = run->prefix + suffix.length - skipped;
    if (skipped < run->prefix) {
        memcpy(to, run->text + skipped, run->prefix - skipped);
        memcpy(to + run->prefix - skipped, suffix.data, suffix.length);
    } else {
        memcpy(to, suffix.data + skipped - run->prefix, length);
    }
    return (struct bytes){to, length};
}

/* NULL if the key is all in the page. */
static struct long_key *long_key_in(const struct page *page, unsigned index)
{
    void *whole = NULL;
    if (page->starts[0] + page->starts[index + 1] - page->starts[index] > PAGE_INLINE)
        memcpy(&whole, text_in(page) + page->starts[index + 1] - sizeof whole, sizeof whole);
    return whole;
}

struct bytes page_key(const struct page *page, unsigned index, char buffer[static PAGE_STORED])
{
    const struct long_key *whole = long_key_in(page, index);
    struct run run = run_in(page, 0, page->count);
    return whole ? (struct bytes){whole->text, whole->length} : write_key(buffer, &run, index, 0);
}

/* Without their common prefix, keys mostly differ at once, which is sooner than memcmp starts. */
static int compare_suffixes(struct bytes a, struct bytes b)
{
    if (a.length > 0 && b.length > 0 && a.data[0] != b.data[0])
        return (unsigned char)a.data[0] - (unsigned char)b.data[0];
    return bytes_compare(a, b);
}

/* Compares a key of the page with one that has the page's prefix. */
static int compare_at(const struct page *page, unsigned index, struct bytes key)
{
    struct run run = run_in(page, 0, page->count);
    struct bytes suffix = suffix_in(&run, index);
    struct bytes sought = {key.data + run.prefix, key.length - run.prefix};
    if (run.prefix + suffix.length <= PAGE_INLINE)
        return compare_suffixes(suffix, sought);
    suffix.length = PAGE_INLINE - run.prefix;
    if (!bytes_start_with(sought, suffix))
        return compare_suffixes(suffix, sought);
    const struct long_key *whole = long_key_in(page, index);
    return bytes_compare((struct bytes){whole->text, whole->length}, key);
}

struct page_slot page_find(const struct page *page, struct bytes key)
{
    struct bytes prefix = {text_in(page), page->starts[0]};
    if (!bytes_start_with(key, prefix))
        return (struct page_slot){bytes_compare(key, prefix) < 0 ? 0 : page->count, false};
    unsigned low = 0;
    for (unsigned high = page->count; low < high;) {
        unsigned middle = (low + high) / 2;
        int order = compare_at(page, middle, key);
        if (order == 0)
            return (struct page_slot){middle, true};
        low = order < 0 ? middle + 1 : low;
        high = order < 0 ? high : middle;
    }
    return (struct page_slot){low, false};
}

unsigned page_live_count(const struct page *page)
{
    unsigned count = page->count;
    for (unsigned word = 0; word < PAGE_DEAD_WORDS; word++)
        count -= (unsigned)__builtin_popcountll(atomic_load(&page->dead[word]));
    return count;
}

/* The first dead key from `from` on, or else `to`. */
static unsigned next_dead(const struct page *page, unsigned from, unsigned to)
{
    for (; from < to && from < SKIPLIST_K; from = (from / 64 + 1) * 64) {
        uint64_t dead = atomic_load(&page->dead[from / 64]) >> from % 64;
        if (dead) {
            from += (unsigned)__builtin_ctzll(dead);
            return from < to ? from : to;
        }
    }
    return to;
}

static void plan_live_keys(struct plan *plan, const struct page *page, unsigned from, unsigned to)
{
    for (unsigned end; from < to; from = end + 1) {
        end = next_dead(page, from, to);
        if (end > from)
            plan->runs[plan->count++] = run_in(page, from, end);
    }
}

/* What the first and last keys share, all do. */
static struct bytes planned_prefix(const struct plan *plan, char buffer[static PAGE_STORED])
{
    char other[PAGE_STORED];
    if (plan->count == 0)
        return (struct bytes){"", 0};
    const struct run *last = &plan->runs[plan->count - 1];
    size_t length = bytes_common_length(write_key(buffer, &plan->runs[0], 0, 0),
                                        write_key(other, last, last->count - 1, 0));
    return (struct bytes){buffer, length < PAGE_INLINE ? length : PAGE_INLINE};
}

/* Appends the run to a page that has `index` keys so far. */
static void append_run(struct page *page, unsigned index, const struct run *run)
{
    uint16_t *starts = &page->starts[index];
    char *text = text_in(page);
    if (run->prefix == page->starts[0]) {
        int shift = starts[0] - run->starts[0];
        memcpy(text + starts[0], run->text + run->starts[0],
               (size_t)(run->starts[run->count] - run->starts[0]));
        for (unsigned i = 1; i <= run->count; i++)
            starts[i] = (uint16_t)(run->starts[i] + shift);
        return;
    }
    for (unsigned i = 0; i < run->count; i++)
        starts[i + 1] =
            (uint16_t)(starts[i] + write_key(text + starts[i], run, i, page->starts[0]).length);
}

static struct page *allocate_page(struct actor *actor, const struct plan *plan, size_t prefix)
{
    size_t count = 0;
    size_t text = prefix;
    for (const struct run *run = plan->runs; run < plan->runs + plan->count; run++) {
        count += run->count;
        text += (size_t)(run->starts[run->count] - run->starts[0]) +
                run->count * (run->prefix - prefix);
    }
    assert(count <= SKIPLIST_K + 1);
    size_t size = offsetof(struct page, starts) + (count + 1) * sizeof(uint16_t) + text;
    struct page *page = memory_allocate(actor, size < sizeof *page ? sizeof *page : size);
    if (page)
        page->count = (uint16_t)count;
    return page;
}

static struct page *build(struct actor *actor, const struct plan *plan, struct tower *limit)
{
    char buffer[PAGE_STORED];
    struct bytes prefix = planned_prefix(plan, buffer);
    struct page *page = allocate_page(actor, plan, prefix.length);
    if (!page)
        return NULL;
    atomic_init(&page->limit, limit);
    for (unsigned word = 0; word < PAGE_DEAD_WORDS; word++)
        atomic_init(&page->dead[word], 0);
    page->starts[0] = (uint16_t)prefix.length;
    memcpy(text_in(page), prefix.data, prefix.length);
    for (unsigned i = 0, index = 0; i < plan->count; index += plan->runs[i++].count)
        append_run(page, index, &plan->runs[i]);
    return page;
}

struct page *page_create_empty(struct actor *actor)
{
    return build(actor, &(struct plan){.count = 0}, NULL);
}

struct page *page_copy(struct actor *actor, const struct page *page, unsigned from, unsigned to)
{
    struct plan plan;
    plan.count = 0;
    plan_live_keys(&plan, page, from, to);
    return build(actor, &plan, atomic_load(&page->limit));
}

struct page *page_join(struct actor *actor, const struct page *left, const struct page *right)
{
    struct plan plan;
    plan.count = 0;
    plan_live_keys(&plan, left, 0, left->count);
    plan_live_keys(&plan, right, 0, right->count);
    return build(actor, &plan, atomic_load(&right->limit));
}

static struct page *with_stored(struct actor *actor, const struct page *page, unsigned index,
                                struct bytes stored)
{
    const uint16_t starts[] = {0, (uint16_t)stored.length};
    struct plan plan;
    plan.count = 0;
    plan_live_keys(&plan, page, 0, index);
    plan.runs[plan.count++] = (struct run){stored.data, starts, 1, 0};
    plan_live_keys(&plan, page, index, page->count);
    return build(actor, &plan, atomic_load(&page->limit));
}

struct page *page_with(struct actor *actor, const struct page *page, unsigned index,
                       struct bytes key)
{
    char stored[PAGE_STORED];
    if (key.length <= PAGE_INLINE)
        return with_stored(actor, page, index, key);
    struct long_key *whole = memory_allocate(actor, sizeof *whole + key.length);
    if (!whole)
        return NULL;
    whole->length = key.length;
    memcpy(whole->text, key.data, key.length);
    memcpy(stored, key.data, PAGE_INLINE);
    memcpy(stored + PAGE_INLINE, &whole, sizeof(void *));
    struct page *result = with_stored(actor, page, index, (struct bytes){stored, PAGE_STORED});
    if (!result)
        memory_free(actor, whole);
    return result;
}

void page_abandon(struct actor *actor, struct page *page, unsigned index)
{
    memory_free(actor, long_key_in(page, index));
    memory_free(actor, page);
}

void page_retire(struct actor *actor, struct page *page)
{
    for (unsigned i = 0; (i = next_dead(page, i, page->count)) < page->count; i++)
        if (long_key_in(page, i))
            reclaim_retire(actor, long_key_in(page, i));
    reclaim_retire(actor, page);
}

void page_destroy(struct actor *actor, struct page *page)
{
    for (unsigned i = 0; page && i < page->count; i++)
        if (long_key_in(page, i))
            memory_free(actor, long_key_in(page, i));
    memory_free(actor, page);
}
