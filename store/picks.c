#include "store/picks.h"

#include <stdlib.h>

/* A draw from a trie walks a few dozen leaves, so one pass over them all soon costs less. */
enum { PASS_FACTOR = 8 };

static size_t random_below(struct actor *actor, size_t bound)
{
    return actor_random(actor) % bound;
}

static union pick draw(struct actor *actor, const struct population *population)
{
    if (population->trie)
        return (union pick){.leaf = hamt_random(actor, population->trie, population->class)};
    return (union pick){.rank = random_below(actor, population->size)};
}

static void take_any(struct actor *actor, const struct population *population, uint64_t count)
{
    while (count > 0 && population->take(population->context, draw(actor, population)))
        count--;
}

/* Selection sampling: each item is taken with the chance wanted / left. */
struct pass {
    struct actor *actor;
    const struct population *population;
    size_t wanted, left;
};

static void offer(struct pass *pass, union pick pick)
{
    if (random_below(pass->actor, pass->left--) < pass->wanted)
        pass->wanted =
            pass->population->take(pass->population->context, pick) ? pass->wanted - 1 : 0;
}

static void offer_leaf(void *leaf, void *pass)
{
    offer(pass, (union pick){.leaf = leaf});
}

static void take_in_one_pass(struct actor *actor, const struct population *population, size_t count)
{
    struct pass pass = {actor, population, count, population->size};
    if (population->trie)
        hamt_each(actor, population->trie, offer_leaf, &pass);
    else
        for (size_t rank = 0; pass.wanted > 0; rank++)
            offer(&pass, (union pick){.rank = rank});
}

/* Notes a pick in an open-addressed table that has room, and tells whether it is new there. */
static bool note(size_t seen[], unsigned bits, union pick pick)
{
    size_t mark = pick.rank + 1;
    size_t index = mark * 0x9e3779b97f4a7c15U >> (64 - bits);
    while (seen[index] && seen[index] != mark)
        index = (index + 1) % ((size_t)1 << bits);
    bool is_new = !seen[index];
    seen[index] = mark;
    return is_new;
}

static bool take_by_drawing(struct actor *actor, const struct population *population, size_t count)
{
    unsigned bits = 65 - (unsigned)__builtin_clzll(count);
    size_t *seen = calloc((size_t)1 << bits, sizeof *seen);
    if (!seen)
        return false;
    while (count > 0) {
        union pick pick = draw(actor, population);
        if (note(seen, bits, pick))
            count = population->take(population->context, pick) ? count - 1 : 0;
    }
    free(seen);
    return true;
}

bool picks_take(struct actor *actor, const struct population *population, uint64_t count,
                bool distinct)
{
    if (!distinct || count <= 1)
        take_any(actor, population, count);
    else if (count >= population->size / PASS_FACTOR)
        take_in_one_pass(actor, population, count < population->size ? count : population->size);
    else
        return take_by_drawing(actor, population, count);
    return true;
}
