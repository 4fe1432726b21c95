/* The kinds of value that have several words. */
#include "server/config_values.h"

#include "base/number.h"

#include <inttypes.h>

/* Takes the first word off `*text`. It is empty at the end. */
static struct bytes take_word(struct bytes *text)
{
    size_t start = 0;
    while (start < text->length && text->data[start] == ' ')
        start++;
    size_t end = start;
    while (end < text->length && text->data[end] != ' ')
        end++;
    struct bytes word = {text->data + start, end - start};
    *text = (struct bytes){text->data + end, text->length - end};
    return word;
}

static bool parse_count(struct bytes word, int64_t least, int64_t *count)
{
    return number_parse_integer(word, count) && *count >= least;
}

static const char *separator(const struct value_text *text)
{
    return text->length > 0 ? " " : "";
}

static bool parse_address(struct bytes word, struct bind_address *address)
{
    address->optional = word.data[0] == '-';
    struct bytes host = {word.data + address->optional, word.length - address->optional};
    if (host.length == 0 || host.length >= sizeof address->host)
        return false;
    memcpy(address->host, host.data, host.length);
    return strlen(address->host) == host.length;
}

static bool set_bind(const struct directive *directive, struct config *config, struct bytes value,
                     struct problem *problem)
{
    (void)directive;
    struct bind_list list = {.count = 0};
    for (struct bytes word; (word = take_word(&value)).length > 0; list.count++) {
        if (list.count == MOST_BIND_ADDRESSES)
            return problem_set(problem, "there can be at most %d addresses", MOST_BIND_ADDRESSES);
        if (!parse_address(word, &list.addresses[list.count]))
            return problem_set(problem, "word %zu is not an address", list.count + 1);
    }
    config->bind = list;
    return true;
}

static void get_bind(const struct directive *directive, struct config *config,
                     struct value_text *text)
{
    (void)directive;
    for (size_t i = 0; i < config->bind.count; i++) {
        const struct bind_address *address = &config->bind.addresses[i];
        value_text_add(text, "%s%s%s", separator(text), address->optional ? "-" : "",
                       address->host);
    }
}

const struct value_kind bind_kind = {set_bind, get_bind};

static bool set_schedule(const struct directive *directive, struct config *config,
                         struct bytes value, struct problem *problem)
{
    (void)directive;
    struct save_schedule schedule = {.count = 0};
    for (struct bytes word; (word = take_word(&value)).length > 0; schedule.count++) {
        if (schedule.count == MOST_SAVE_RULES)
            return problem_set(problem, "there can be at most %d rules", MOST_SAVE_RULES);
        struct save_rule *rule = &schedule.rules[schedule.count];
        if (!parse_count(word, 1, &rule->seconds) ||
            !parse_count(take_word(&value), 0, &rule->changes))
            return problem_set(problem, "Invalid save parameters");
    }
    pthread_mutex_lock(&config->mutex);
    config->save = schedule;
    pthread_mutex_unlock(&config->mutex);
    return true;
}

static void get_schedule(const struct directive *directive, struct config *config,
                         struct value_text *text)
{
    (void)directive;
    struct save_schedule schedule = config_save_schedule(config);
    for (size_t i = 0; i < schedule.count; i++)
        value_text_add(text, "%s%" PRId64 " %" PRId64, separator(text), schedule.rules[i].seconds,
                       schedule.rules[i].changes);
}

const struct value_kind schedule_kind = {set_schedule, get_schedule};

struct output_limit {
    struct bytes class;
    int64_t hard, soft, seconds;
};

static bool is_client_class(struct bytes word)
{
    return bytes_is(word, "normal") || bytes_is(word, "pubsub") || bytes_is(word, "replica") ||
           bytes_is(word, "slave");
}

/* Takes the numbers that follow the limit's class off `*text`. */
static bool parse_limit(struct bytes *text, struct output_limit *limit, struct problem *problem)
{
    struct bytes hard = take_word(text), soft = take_word(text), seconds = take_word(text);
    if (seconds.length == 0)
        return problem_set(problem, "Wrong number of arguments in buffer limit configuration.");
    if (!is_client_class(limit->class))
        return problem_set(problem,
                           "Invalid client class specified in buffer limit configuration.");
    return (value_parse_size(hard, &limit->hard) && value_parse_size(soft, &limit->soft) &&
            parse_count(seconds, 0, &limit->seconds)) ||
           problem_set(problem, "Error in hard, soft or soft_seconds setting in buffer limit "
                                "configuration.");
}

/* There are no replicas, so their limit is dropped. */
static void store_limit(struct config *config, const struct output_limit *limit)
{
    if (bytes_is(limit->class, "normal")) {
        atomic_store(&config->normal_output_limit, limit->hard);
        atomic_store(&config->normal_output_soft_limit, limit->soft);
        atomic_store(&config->normal_output_soft_seconds, limit->seconds);
    } else if (bytes_is(limit->class, "pubsub")) {
        atomic_store(&config->pubsub_output_limit, limit->hard);
        atomic_store(&config->pubsub_output_soft_limit, limit->soft);
        atomic_store(&config->pubsub_output_soft_seconds, limit->seconds);
    }
}

/* Without a config, it only checks. */
static bool read_limits(struct config *config, struct bytes value, struct problem *problem)
{
    for (struct output_limit limit = {0}; (limit.class = take_word(&value)).length > 0;) {
        if (!parse_limit(&value, &limit, problem))
            return false;
        if (config)
            store_limit(config, &limit);
    }
    return true;
}

static bool set_output_limits(const struct directive *directive, struct config *config,
                              struct bytes value, struct problem *problem)
{
    (void)directive;
    return read_limits(NULL, value, problem) && read_limits(config, value, problem);
}

static void get_output_limits(const struct directive *directive, struct config *config,
                              struct value_text *text)
{
    (void)directive;
    value_text_add(text, "normal %" PRId64 " %" PRId64 " %" PRId64,
                   atomic_load(&config->normal_output_limit),
                   atomic_load(&config->normal_output_soft_limit),
                   atomic_load(&config->normal_output_soft_seconds));
    value_text_add(text, " pubsub %" PRId64 " %" PRId64 " %" PRId64,
                   atomic_load(&config->pubsub_output_limit),
                   atomic_load(&config->pubsub_output_soft_limit),
                   atomic_load(&config->pubsub_output_soft_seconds));
}

const struct value_kind output_limits_kind = {set_output_limits, get_output_limits};
