#include "store/skiplist_inspect.h"

#include "store/skiplist_page.h"
#include "store/skiplist_tower.h"

#include <inttypes.h>

enum { LONGEST_LABEL = 24 };

static const struct tower *next_at(const struct tower *node, unsigned level)
{
    return atomic_load(&node->next[level]);
}

/* Dead keys have slots too. */
static unsigned slots_in(const struct tower *node)
{
    return node->ranked ? (unsigned)tower_spans(node)[0] : atomic_load(&node->page)->count;
}

static unsigned elements_in(const struct tower *node)
{
    return node->ranked ? slots_in(node) : page_live_count(atomic_load(&node->page));
}

/* Unranked keys and fences get no word here, so that their order is checked by text alone. */
static struct skiplist_key key_at(const struct skiplist *list, const struct tower *node,
                                  unsigned index, char buffer[static PAGE_STORED])
{
    if (!node->ranked)
        return (struct skiplist_key){0, page_key(atomic_load(&node->page), index, buffer)};
    struct skiplist_element element = node->elements[index];
    return (struct skiplist_key){element.word, list->text_of(element.item)};
}

static struct skiplist_key fence_of(const struct tower *node)
{
    return (struct skiplist_key){node->ranked ? node->fence_word : 0, tower_fence(node).text};
}

static const char *check_order(const struct skiplist *list, const struct tower *node)
{
    char buffers[2][PAGE_STORED];
    struct skiplist_key last = fence_of(node);
    for (unsigned i = 0; i < slots_in(node); i++) {
        struct skiplist_key key = key_at(list, node, i, buffers[i % 2]);
        if (tower_compare_keys(last, key) >= (i == 0))
            return i == 0 ? "an element is below its fence" : "an array is out of order";
        last = key;
    }
    const struct tower *next = next_at(node, 0);
    if (next && tower_compare_keys(last, fence_of(next)) >= 0)
        return "a node reaches the next fence";
    if (next && tower_compare_keys(tower_fence(node), tower_fence(next)) >= 0)
        return "fence words descend";
    return NULL;
}

static const char *check_unranked_node(const struct tower *node)
{
    const struct page *page = atomic_load(&node->page);
    if (!page)
        return "a linked node has no page";
    if (atomic_load(&page->limit) != next_at(node, 0))
        return "a page's limit is not the next node";
    if (atomic_load(&node->locked) || atomic_load(&node->claimed))
        return "a node was left locked or claimed";
    return NULL;
}

static const char *check_node(const struct skiplist *list, const struct tower *node)
{
    const char *fault = node->ranked ? NULL : check_unranked_node(node);
    if (fault)
        return fault;
    if (slots_in(node) > (node->ranked ? node->capacity : SKIPLIST_K))
        return "a node is overfull";
    if (node != list->head && elements_in(node) == 0)
        return "an empty node is linked";
    if (node->levels != node->height)
        return "a tower is partly linked";
    if (node != list->head && node->height > atomic_load(&list->height))
        return "a tower is taller than the list";
    if (next_at(node, 0) && atomic_load(&next_at(node, 0)->back) != node)
        return "a back link is wrong";
    return check_order(list, node);
}

/* The level must link exactly the nodes that are tall enough. */
static const char *check_level(const struct skiplist *list, unsigned level)
{
    for (const struct tower *from = list->head, *to; from; from = to) {
        size_t span = elements_in(from);
        for (to = next_at(from, 0); to && to->height <= level; to = next_at(to, 0))
            span += elements_in(to);
        if (next_at(from, level) != to)
            return "a level skips a tower";
        if (from->ranked && tower_spans(from)[level] != span)
            return "a span is wrong";
    }
    return NULL;
}

struct skiplist_census skiplist_check(const struct skiplist *list)
{
    struct skiplist_census census = {0};
    for (const struct tower *node = list->head; node; node = next_at(node, 0)) {
        census.fault = check_node(list, node);
        if (census.fault)
            return census;
        census.nodes++;
        census.elements += elements_in(node);
    }
    for (unsigned level = 0; level < atomic_load(&list->height) && !census.fault; level++)
        census.fault = check_level(list, level);
    if (list->head->ranked && census.elements != list->count)
        census.fault = "the count is wrong";
    return census;
}

/* Bytes that mean something in a record label, or are not printable, appear as a dot. */
static void dump_key(const struct tower *node, struct skiplist_key key, FILE *file)
{
    if (node->ranked)
        fprintf(file, "%" PRIu64 " ", key.word);
    for (size_t i = 0; i < key.text.length && i < LONGEST_LABEL; i++) {
        char byte = key.text.data[i];
        fputc(byte > ' ' && byte <= '~' && !strchr("\"\\{}|<>", byte) ? byte : '.', file);
    }
}

static void dump_node(const struct skiplist *list, const struct tower *node, unsigned height,
                      FILE *file)
{
    char buffer[PAGE_STORED];
    fprintf(file, "  \"%p\" [label=\"", (const void *)node);
    for (unsigned level = height; level-- > 0;)
        fprintf(file, "<%u> |", level);
    fputs(node == list->head ? "head" : "fence ", file);
    if (node != list->head)
        dump_key(node, fence_of(node), file);
    fputc('|', file);
    for (unsigned i = 0; i < slots_in(node); i++) {
        dump_key(node, key_at(list, node, i, buffer), file);
        fputs(!node->ranked && page_is_dead(atomic_load(&node->page), i) ? " (dead)\\l" : "\\l",
              file);
    }
    fputs("\"];\n", file);
}

static void dump_link(const struct tower *node, unsigned level, FILE *file)
{
    fprintf(file, "  \"%p\":%u -> \"%p\":%u", (const void *)node, level,
            (const void *)next_at(node, level), level);
    if (node->ranked)
        fprintf(file, " [label=%zu]", tower_spans(node)[level]);
    fputs(";\n", file);
}

void skiplist_dump(const struct skiplist *list, FILE *file)
{
    fputs("digraph skiplist {\n  rankdir=LR;\n  node [shape=record];\n", file);
    for (const struct tower *node = list->head; node; node = next_at(node, 0)) {
        unsigned height = node == list->head ? atomic_load(&list->height) : node->height;
        dump_node(list, node, height, file);
        for (unsigned level = 0; level < height; level++)
            if (next_at(node, level))
                dump_link(node, level, file);
    }
    fputs("}\n", file);
}
