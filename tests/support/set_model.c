#include "tests/support/set_model.h"

#include "tests/support/testing.h"

#include "store/reclaim.h"

#include <sched.h>

enum { THREADS = 6, AUDIT_PERIOD = 509, RACED_KEYS = 384, TIDE_STEPS = 2000 };

struct model {
    const struct integer_set *subject;
    bool present[SET_MODEL_KEYS];
    atomic_int balances[RACED_KEYS];
};

static bool change(struct actor *actor, const struct integer_set *subject, uint64_t key, bool add)
{
    bool changed = (add ? subject->insert : subject->remove)(actor, subject->set, key);
    reclaim_quiesce(actor);
    return changed;
}

static void change_as_predicted(struct actor *actor, struct model *model, uint64_t key, bool add)
{
    const struct integer_set *subject = model->subject;
    require(subject->contains(subject->set, key) == model->present[key]);
    require(change(actor, subject, key, add) == (model->present[key] != add));
    require(subject->contains(subject->set, key) == add);
    model->present[key] = add;
}

static void audit(const struct model *model)
{
    model->subject->audit(model->subject->set, model->present);
}

/* An odd stride visits every key once. */
static void sweep(struct actor *actor, struct model *model, uint64_t stride, bool add)
{
    for (uint64_t step = 1; step <= SET_MODEL_KEYS; step++) {
        change_as_predicted(actor, model, step * stride % SET_MODEL_KEYS, add);
        if (step % AUDIT_PERIOD == 0)
            audit(model);
    }
    audit(model);
}

/* Mostly adds for a while and then mostly removes, so that nodes keep splitting and merging. */
static bool tide_adds(struct actor *actor, size_t step, size_t period)
{
    return (step / period % 2 == 0) == (actor_random(actor) % 16 != 0);
}

void set_model_follow(struct actor *actor, const struct integer_set *subject)
{
    struct model model = {.subject = subject};
    const uint64_t strides[] = {1, SET_MODEL_KEYS - 1, actor_random(actor) | 1};
    for (size_t i = 0; i < COUNT_OF(strides) * COUNT_OF(strides); i++) {
        sweep(actor, &model, strides[i / COUNT_OF(strides)], true);
        sweep(actor, &model, strides[i % COUNT_OF(strides)], false);
    }
    for (size_t step = 0, steps = test_scaled(12000); step < steps; step++) {
        uint64_t key = actor_random(actor) % SET_MODEL_KEYS;
        change_as_predicted(actor, &model, key, tide_adds(actor, step, 3 * (size_t)SET_MODEL_KEYS));
        if (step % AUDIT_PERIOD == 0)
            audit(&model);
    }
    sweep(actor, &model, 1, false);
}

/* Even keys are shared, and odd ones are dealt out among the threads. */
static void race(struct actor *actor, unsigned index, void *context)
{
    struct model *model = context;
    for (size_t step = 0, steps = test_scaled(12000); step < steps; step++) {
        bool add = tide_adds(actor, step, TIDE_STEPS);
        uint64_t shared = actor_random(actor) % (RACED_KEYS / 2) * 2;
        uint64_t own = (actor_random(actor) % (RACED_KEYS / 2 / THREADS) * THREADS + index) * 2 + 1;
        if (change(actor, model->subject, shared, add))
            atomic_fetch_add(&model->balances[shared], add ? 1 : -1);
        change_as_predicted(actor, model, own, add);
        if (actor_random(actor) % 128 == 0)
            sched_yield();
    }
}

void set_model_race(struct actor *actor, const struct integer_set *subject)
{
    struct model model = {.subject = subject};
    run_actors(actor, THREADS, race, &model);
    for (size_t key = 0; key < RACED_KEYS; key += 2) {
        require(model.balances[key] == 0 || model.balances[key] == 1);
        model.present[key] = model.balances[key];
    }
    audit(&model);
    sweep(actor, &model, 1, false);
}
