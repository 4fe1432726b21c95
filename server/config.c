#include "server/config.h"

#include "server/config_table.h"

#include <assert.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

static int64_t usable_processors(void)
{
    cpu_set_t allowed;
    int64_t count = sched_getaffinity(0, sizeof allowed, &allowed) == 0
                        ? CPU_COUNT(&allowed)
                        : sysconf(_SC_NPROCESSORS_ONLN);
    return count < 1 ? 1 : count > MOST_THREADS ? MOST_THREADS : count;
}

static void set_default(struct config *config, const struct directive *directive)
{
    struct problem problem;
    bool valid = !directive->initial ||
                 directive_set(directive, config, bytes_of(directive->initial), &problem);
    assert(valid);
    (void)valid;
}

struct config *config_create(void)
{
    struct config *config = calloc(1, sizeof *config);
    if (!config)
        return NULL;
    pthread_mutex_init(&config->mutex, NULL);
    pthread_mutex_init(&config->change_mutex, NULL);
    ring_init(&config->observers);
    for (size_t i = 0; i < directive_count(); i++)
        set_default(config, directive_at(i));
    config->threads = usable_processors();
    return config;
}

void config_destroy(struct config *config)
{
    if (!config)
        return;
    pthread_mutex_destroy(&config->mutex);
    pthread_mutex_destroy(&config->change_mutex);
    explicit_bzero(&config->password, sizeof config->password);
    free(config);
}

bool config_password_matches(struct config *config, struct bytes attempt)
{
    char padded[MOST_PASSWORD_BYTES] = {0};
    memcpy(padded, attempt.data, attempt.length < sizeof padded ? attempt.length : sizeof padded);
    pthread_mutex_lock(&config->mutex);
    /* Volatile, so that the compiler cannot leave the loop at the first difference. */
    volatile size_t difference = config->password.length ^ attempt.length;
    for (size_t i = 0; i < sizeof padded; i++)
        difference |= (unsigned char)(padded[i] ^ config->password.text[i]);
    pthread_mutex_unlock(&config->mutex);
    return difference == 0 && attempt.length > 0;
}

struct save_schedule config_save_schedule(struct config *config)
{
    pthread_mutex_lock(&config->mutex);
    struct save_schedule schedule = config->save;
    pthread_mutex_unlock(&config->mutex);
    return schedule;
}

bool config_path(const struct config *config, const char *path, char resolved[PATH_MAX],
                 struct problem *problem)
{
    int length = path[0] == '/' ? snprintf(resolved, PATH_MAX, "%s", path)
                                : snprintf(resolved, PATH_MAX, "%s/%s", config->dir, path);
    return length < PATH_MAX || problem_set(problem, "the path of '%.200s' is too long", path);
}
