/* A change is first made to a draft, which nobody else reads. What the draft took cannot fail on
 * the real config, since setting a value allocates nothing. So a refused value is never visible. */
#include "server/config_change.h"

#include <assert.h>

void config_observe(struct config *config, struct config_observer *observer)
{
    assert(directive_find(bytes_of(observer->directive)));
    pthread_mutex_lock(&config->change_mutex);
    ring_append(&config->observers, &observer->link);
    pthread_mutex_unlock(&config->change_mutex);
}

void config_forget(struct config *config, struct config_observer *observer)
{
    pthread_mutex_lock(&config->change_mutex);
    ring_remove(&observer->link);
    pthread_mutex_unlock(&config->change_mutex);
}

struct change {
    struct config *config, *draft;
    const struct setting *settings;
    size_t count;
    size_t position; /* of the setting in hand */
    struct problem *problem;
};

typedef bool change_step(struct change *change, const struct setting *setting);

static bool for_each_setting(struct change *change, change_step *step)
{
    for (change->position = 0; change->position < change->count; change->position++)
        if (!step(change, &change->settings[change->position]))
            return false;
    return true;
}

static bool check_changeable(struct change *change, const struct setting *setting)
{
    if (setting->directive->flags & DIRECTIVE_PROTECTED)
        return problem_set(change->problem, "can't set protected config");
    if (!(setting->directive->flags & DIRECTIVE_LIVE))
        return problem_set(change->problem, "can't set immutable config");
    for (const struct setting *earlier = change->settings; earlier < setting; earlier++)
        if (earlier->directive == setting->directive)
            return problem_set(change->problem, "duplicate parameter");
    return true;
}

static bool copy_to_draft(struct change *change)
{
    struct value_text text;
    for (size_t i = 0; i < directive_count(); i++) {
        const struct directive *row = directive_at(i);
        if (row->flags & DIRECTIVE_LIVE && directive_get(row, change->config, &text) &&
            !directive_set(row, change->draft, value_text_bytes(&text), change->problem))
            return false;
    }
    return true;
}

static bool set_in_draft(struct change *change, const struct setting *setting)
{
    return directive_set(setting->directive, change->draft, setting->value, change->problem);
}

static bool set_in_config(struct change *change, const struct setting *setting)
{
    return directive_set(setting->directive, change->config, setting->value, change->problem);
}

/* The setting's first observer after `link`, or NULL. */
static struct config_observer *next_observer(const struct change *change,
                                             const struct setting *setting, struct ring *link)
{
    while ((link = link->next) != &change->config->observers) {
        struct config_observer *observer = CONTAINER_OF(link, struct config_observer, link);
        if (strcmp(observer->directive, setting->directive->name) == 0)
            return observer;
    }
    return NULL;
}

static bool ask_observers(struct change *change, const struct setting *setting)
{
    struct config_observer *observer = next_observer(change, setting, &change->config->observers);
    for (; observer; observer = next_observer(change, setting, &observer->link))
        if (observer->approve && !observer->approve(observer, change->draft, change->problem))
            return false;
    return true;
}

static bool tell_observers(struct change *change, const struct setting *setting)
{
    struct config_observer *observer = next_observer(change, setting, &change->config->observers);
    for (; observer; observer = next_observer(change, setting, &observer->link))
        if (observer->changed)
            observer->changed(observer);
    return true;
}

bool config_change(struct config *config, const struct setting settings[], size_t count,
                   size_t *culprit, struct problem *problem)
{
    struct change change = {config, config_create(), settings, count, 0, problem};
    pthread_mutex_lock(&config->change_mutex);
    bool done =
        (change.draft || problem_set(problem, "out of memory")) && copy_to_draft(&change) &&
        for_each_setting(&change, check_changeable) && for_each_setting(&change, set_in_draft) &&
        for_each_setting(&change, ask_observers) && for_each_setting(&change, set_in_config) &&
        for_each_setting(&change, tell_observers);
    pthread_mutex_unlock(&config->change_mutex);
    config_destroy(change.draft);
    *culprit = change.position;
    return done;
}
