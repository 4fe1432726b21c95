/* The k-array skip list as the benchmark drives it.
 *
 * For the sweep, the list's sources and skiplist_subject.c are compiled once for each k, with this
 * header forced in first and SKIPLIST_SWEEP defined, which puts k at the end of their names.
 */
#ifndef TESTS_BENCH_SKIPLIST_SUBJECT_H
#define TESTS_BENCH_SKIPLIST_SUBJECT_H

#ifdef SKIPLIST_SWEEP
#define JOINED(name, k) name##_##k
#define SUFFIXED(name, k) JOINED(name, k)
#define SWEPT(name) SUFFIXED(name, SKIPLIST_K)
#define shipped_subject SWEPT(subject)
#define page_abandon SWEPT(page_abandon)
#define page_copy SWEPT(page_copy)
#define page_create_empty SWEPT(page_create_empty)
#define page_destroy SWEPT(page_destroy)
#define page_find SWEPT(page_find)
#define page_join SWEPT(page_join)
#define page_key SWEPT(page_key)
#define page_live_count SWEPT(page_live_count)
#define page_retire SWEPT(page_retire)
#define page_with SWEPT(page_with)
#define skiplist_check SWEPT(skiplist_check)
#define skiplist_count SWEPT(skiplist_count)
#define skiplist_count_below SWEPT(skiplist_count_below)
#define skiplist_create_ranked SWEPT(skiplist_create_ranked)
#define skiplist_create_unranked SWEPT(skiplist_create_unranked)
#define skiplist_destroy SWEPT(skiplist_destroy)
#define skiplist_dump SWEPT(skiplist_dump)
#define skiplist_has_key SWEPT(skiplist_has_key)
#define skiplist_insert SWEPT(skiplist_insert)
#define skiplist_insert_key SWEPT(skiplist_insert_key)
#define skiplist_prefetch SWEPT(skiplist_prefetch)
#define skiplist_rank SWEPT(skiplist_rank)
#define skiplist_read SWEPT(skiplist_read)
#define skiplist_remove SWEPT(skiplist_remove)
#define skiplist_remove_key SWEPT(skiplist_remove_key)
#define skiplist_remove_ranks SWEPT(skiplist_remove_ranks)
#define skiplist_scan SWEPT(skiplist_scan)
#define tower_create SWEPT(tower_create)
#define tower_create_list SWEPT(tower_create_list)
#define tower_link SWEPT(tower_link)
#define tower_search SWEPT(tower_search)
#define tower_separator SWEPT(tower_separator)
#define tower_split_point SWEPT(tower_split_point)
#define tower_trace SWEPT(tower_trace)
#define tower_unlink SWEPT(tower_unlink)
#endif

#include "store/skiplist.h"
#include "tests/support/set_model.h"

struct skiplist_subject {
    unsigned k;
    struct integer_set (*create_unranked)(struct actor *actor);
    void (*destroy)(struct actor *actor, void *list);
    struct skiplist *(*create_ranked)(struct actor *actor, skiplist_text_of *text_of);
    enum skiplist_outcome (*insert)(struct actor *actor, struct skiplist *list,
                                    struct skiplist_element element);
    size_t (*rank)(const struct skiplist *list, struct skiplist_element element);
};

extern const struct skiplist_subject shipped_subject;

#endif
