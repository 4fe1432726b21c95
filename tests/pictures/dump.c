/* Builds a small example of the structure that the argument names, and writes its Graphviz dump. */
#include "store/hamt.h"
#include "store/queue_inspect.h"
#include "store/skiplist_inspect.h"
#include "tests/support/testing.h"

static const char *const foods[] = {"apple", "basil", "beans", "bread", "cocoa", "dates", "figs",
                                    "flour", "honey", "jam",   "leeks", "oats",  "rice",  "salt"};

struct food {
    _Alignas(8) char name[8];
};

static struct bytes name_of(const void *leaf)
{
    return bytes_of(((const struct food *)leaf)->name);
}

/* A letter for each level, and only three of them, so that the picture can be read. */
static uint64_t spell(const struct actor *actor, struct bytes key)
{
    uint64_t hash = 0;
    (void)actor;
    for (unsigned i = 0; i < 3; i++)
        hash |= (uint64_t)(key.data[i] - 'a') << (59 - 5 * i);
    return hash;
}

static void keep(struct actor *actor, void *leaf)
{
    (void)actor;
    (void)leaf;
}

static void dump_trie(struct actor *actor)
{
    static const struct hamt_class class = {name_of, spell, NULL};
    static struct food leaves[] = {{"apple"}, {"basil"}, {"beans"},  {"bread"}, {"figs"},
                                   {"peas"},  {"pears"}, {"pepper"}, {"rice"},  {"rye"}};
    struct hamt trie = {0};
    for (struct food *leaf = leaves; leaf < leaves + COUNT_OF(leaves); leaf++) {
        struct hashed key = {name_of(leaf), spell(actor, name_of(leaf))};
        require(hamt_swap(actor, &trie, &class, &key, NULL, leaf) == HAMT_DONE);
    }
    hamt_draw(&trie, &class, stdout);
    hamt_clear(actor, &trie, keep);
}

static void dump_skiplist(struct actor *actor)
{
    struct skiplist *list = skiplist_create_unranked(actor);
    require(list);
    actor->random_state = 5; /* gives towers of several heights */
    for (size_t i = 0; i < COUNT_OF(foods); i++)
        require(skiplist_insert_key(actor, list, bytes_of(foods[i * 5 % COUNT_OF(foods)])) ==
                SKIPLIST_ADDED);
    require(skiplist_remove_key(actor, list, bytes_of("jam")));
    skiplist_dump(list, stdout);
    skiplist_destroy(actor, list);
}

static void dump_queue(struct actor *actor)
{
    struct queue queue;
    require(queue_init(actor, &queue, QUEUE_LEFT, NULL, 0));
    for (size_t i = 0; i < 10; i++)
        require(queue_enqueue(actor, &queue, bytes_of(foods[i])));
    for (size_t i = 0; i < 2; i++)
        require(queue_dequeue(actor, &queue, &(struct bytes){0}));
    queue_dump(&queue, stdout);
    queue_destroy(actor, &queue);
}

int main(int count, char *arguments[])
{
    static const struct {
        const char *name;
        void (*dump)(struct actor *actor);
    } pictures[] = {{"trie", dump_trie}, {"skiplist", dump_skiplist}, {"queue", dump_queue}};
    for (size_t i = 0; count == 2 && i < COUNT_OF(pictures); i++) {
        void *actor;
        if (strcmp(arguments[1], pictures[i].name) != 0)
            continue;
        actor_setup(&actor);
        pictures[i].dump(actor);
        return actor_teardown(&actor) != 0;
    }
    fputs("usage: dump trie|skiplist|queue\n", stderr);
    return 2;
}
