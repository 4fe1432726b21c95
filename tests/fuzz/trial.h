/* A trial builds a scene, runs one request in it while allocations fail, and tears it down. */
#ifndef TESTS_FUZZ_TRIAL_H
#define TESTS_FUZZ_TRIAL_H

#include "tests/fuzz/repertoire.h"
#include "tests/fuzz/rig.h"

/* AT_THRESHOLD is the most that is packed. A WIDE collection has one element too long to be. */
enum shape { ABSENT, SINGLE, SMALL, AT_THRESHOLD, LARGE, WIDE, SHAPES };

struct scene {
    const struct sentence *request;
    const struct command *command;
    uint64_t seed;    /* decides the rest, the same in each trial */
    enum shape shape; /* of the first key */
    bool indexed, in_multi, with_company, tight_reply, resp3;
};

enum course { RUN_NOTHING, RUN, RUN_WITHOUT_WAITER, FAIL_ONCE, FAIL_FROM };

struct outcome {
    bool refused; /* an allocation was */
    bool failed;  /* the client was told so, or there was no room to tell it anything */
    bool waiter_failed, subscriber_dropped, watch_tripped;
    uint64_t state;           /* a digest of the data, the session and the settings */
    struct tape reply;        /* the last */
    struct tape served, mail; /* what the waiter and the subscriber got */
};

/* Gives the instance the scene's settings. */
void trial_prepare(struct rig *rig, const struct scene *scene);
struct outcome trial_run(struct rig *rig, const struct scene *scene, enum course course,
                         size_t successes);
void outcome_free(struct outcome *outcome);

void fill_key(struct rig *rig, struct bytes key, enum value_type type, enum shape shape);
/* Of every key, value and fixed expiry. It requires the key index, if on, to agree. */
uint64_t digest_data(struct rig *rig, bool indexed);

#endif
