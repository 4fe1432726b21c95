#include "tests/differential/episode.h"

#include "tests/support/testing.h"

/* What a client will do soon: the traits of that command, and how many others come first. */
struct plan {
    unsigned traits;
    size_t delay;
};

struct author {
    struct episode *episode;
    struct grammar *grammar;
    uint64_t *random;
    unsigned families;
    unsigned banned_traits;
    unsigned client;
    struct plan plans[CLIENT_COUNT];
    struct sentence sentence;
};

static bool one_in(struct author *author, uint64_t odds)
{
    return test_below(author->random, odds) == 0;
}

/* A few families at a time reach deeper states than all of them at once. */
static unsigned choose_families(uint64_t *random, unsigned allowed)
{
    unsigned chosen = 0;
    while (!chosen)
        chosen = (unsigned)test_random(random) & allowed;
    return test_below(random, 4) == 0 ? allowed : chosen;
}

/* Walks the eligible forms until their weights pass `*target`, which it reduces as it goes. */
static const struct form *find_form(const struct author *author, unsigned traits, uint64_t *target)
{
    for (size_t index = 0; index < FAMILY_COUNT; index++) {
        for (size_t i = 0; (author->families >> index & 1) && i < families[index].count; i++) {
            const struct form *form = &families[index].forms[i];
            if ((form->traits & traits) != traits || (form->traits & author->banned_traits))
                continue;
            if (*target < form->weight)
                return form;
            *target -= form->weight;
        }
    }
    return NULL;
}

static const struct form *choose_form(struct author *author, unsigned traits)
{
    uint64_t beyond = UINT64_MAX;
    find_form(author, traits, &beyond);
    uint64_t target = test_below(author->random, UINT64_MAX - beyond);
    return find_form(author, traits, &target);
}

static const struct form *follow_plan(struct author *author)
{
    struct plan *plan = &author->plans[author->client];
    bool is_due = plan->traits && plan->delay-- == 0;
    const struct form *form = choose_form(author, is_due ? plan->traits : 0);
    if (form->traits & CLOSES_MULTI)
        plan->traits = 0;
    else if (form->traits & OPENS_MULTI)
        *plan = (struct plan){CLOSES_MULTI, test_below(author->random, 7)};
    else if ((form->traits & WATCHES) && !plan->traits)
        *plan = (struct plan){OPENS_MULTI, test_below(author->random, 5)};
    return form;
}

/* Makes one mistake. A stray word is no number and no key that is in use, so that the mistake
 * cannot bring about a near deadline or an undefined range. */
static void damage(struct author *author)
{
    struct sentence *sentence = &author->sentence;
    struct bytes stray = bytes_of(formatted("stray%u", (unsigned)test_random(author->random)));
    size_t at = 1 + test_below(author->random, sentence->count);
    size_t after = sentence->count - at;
    struct bytes *word = &sentence->words[at];
    if (after == 0) {
        sentence->words[sentence->count++] = stray;
    } else if (one_in(author, 4)) {
        *word = stray;
    } else if (one_in(author, 3)) {
        sentence->count = at;
    } else if (one_in(author, 2)) {
        memmove(word, word + 1, (after - 1) * sizeof *word);
        sentence->count--;
    } else {
        memmove(word + 1, word, after * sizeof *word);
        sentence->count++;
    }
}

static void add_step(struct author *author, const struct form *form)
{
    struct episode *episode = author->episode;
    size_t offset = episode->text.length;
    grammar_expand(author->grammar, form->grammar, author->random, &author->sentence);
    if (!(form->traits & INTACT) && one_in(author, 25))
        damage(author);
    resp_add_request(&episode->text, author->sentence.count, author->sentence.words);
    if (one_in(author, 8))
        for (size_t i = offset; i < episode->text.length; i++)
            episode->text.data[i] = lower_case(episode->text.data[i]);
    episode->steps[episode->count++] =
        (struct step){form, author->client, offset, episode->text.length - offset};
}

void episode_generate(struct episode *episode, struct grammar *grammar, uint64_t *random,
                      unsigned allowed_families, size_t limit)
{
    struct author author = {.episode = episode, .grammar = grammar, .random = random};
    author.families = choose_families(random, allowed_families);
    author.banned_traits = one_in(&author, 3) ? 0 : LEAVES_EXPIRED;
    size_t length = 1 + test_below(random, one_in(&author, 3) ? MOST_STEPS / 10 : MOST_STEPS);
    episode->protocol = one_in(&author, 2) ? 2 : 3;
    episode->count = 0;
    tape_clear(&episode->text);
    while (episode->count < length && episode->count < limit) {
        bool in_transaction = author.plans[0].traits || author.plans[1].traits;
        if (one_in(&author, in_transaction ? 10 : 200))
            author.client = (author.client + 1) % CLIENT_COUNT;
        add_step(&author, follow_plan(&author));
    }
}
