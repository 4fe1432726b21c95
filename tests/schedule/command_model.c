#include "tests/schedule/command_model.h"

#include "tests/support/testing.h"

#include <ctype.h>

enum { KEYS = 2, LONGEST_LIST = 4, NIL = -1, WRONG_TYPE = -2, OK = -3 };

struct key_state {
    uint8_t string; /* 0 unless it is one */
    uint8_t length, elements[LONGEST_LIST];
    uint8_t watchers;
};

struct model {
    struct key_state keys[KEYS];
    uint8_t tripped; /* a set of threads, as `watchers` is */
};

/* A call, as it is performed on the model. */
struct step {
    struct model *model;
    const struct history_call *call;
    int64_t results[4];
};

static struct key_state *key_at(struct step *step, size_t position)
{
    return &step->model->keys[step->call->arguments[position]];
}

static void store(struct step *step, struct key_state *key, int64_t value)
{
    step->model->tripped |= key->watchers;
    *key = (struct key_state){.string = (uint8_t)value, .watchers = key->watchers};
}

static int64_t increment(struct step *step, struct key_state *key)
{
    if (key->length)
        return WRONG_TYPE;
    store(step, key, key->string + 1);
    return key->string;
}

static void push(struct step *step, struct key_state *key, int64_t element)
{
    require(key->length < LONGEST_LIST);
    step->model->tripped |= key->watchers;
    key->elements[key->length++] = (uint8_t)element;
}

static int64_t pop(struct step *step, struct key_state *key)
{
    int64_t oldest = key->elements[0];
    if (!key->length)
        return key->string ? WRONG_TYPE : NIL;
    step->model->tripped |= key->watchers;
    memmove(key->elements, key->elements + 1, --key->length);
    key->elements[key->length] = 0;
    return oldest;
}

static int64_t string_of(const struct key_state *key)
{
    return key->string ? key->string : NIL;
}

/* Each command returns its first result. */

static int64_t get(struct step *step)
{
    return key_at(step, 0)->length ? WRONG_TYPE : string_of(key_at(step, 0));
}

static int64_t mget(struct step *step)
{
    step->results[1] = string_of(key_at(step, 1));
    return string_of(key_at(step, 0));
}

static int64_t set(struct step *step)
{
    store(step, key_at(step, 0), step->call->arguments[1]);
    return OK;
}

static int64_t mset(struct step *step)
{
    store(step, key_at(step, 2), step->call->arguments[3]);
    return set(step);
}

static int64_t incr(struct step *step)
{
    return increment(step, key_at(step, 0));
}

static int64_t del(struct step *step)
{
    struct key_state *key = key_at(step, 0);
    if (!key->string && !key->length)
        return 0;
    store(step, key, 0);
    return 1;
}

static int64_t lpush(struct step *step)
{
    if (key_at(step, 0)->string)
        return WRONG_TYPE;
    push(step, key_at(step, 0), step->call->arguments[1]);
    return step->call->results[0] > 0 ? step->call->results[0] : 1;
}

static int64_t rpop(struct step *step)
{
    return pop(step, key_at(step, 0));
}

static int64_t brpop(struct step *step)
{
    bool has_second_key =
        isalpha((unsigned char)((const char *)step->call->detail)[strlen("BRPOP a ")]);
    size_t position = has_second_key && !key_at(step, 0)->length;
    int64_t element = pop(step, key_at(step, position));
    if (element < 0)
        return element;
    step->results[1] = element;
    return step->call->arguments[position];
}

static int64_t brpoplpush(struct step *step)
{
    int64_t element = rpop(step);
    if (element > 0)
        push(step, key_at(step, 1), element);
    return element;
}

static int64_t watch(struct step *step)
{
    key_at(step, 0)->watchers |= (uint8_t)(1U << step->call->thread);
    return OK;
}

static int64_t exec(struct step *step)
{
    struct model *model = step->model;
    uint8_t others = (uint8_t) ~(1U << step->call->thread);
    bool tripped = model->tripped & ~others;
    model->tripped &= others;
    for (size_t i = 0; i < KEYS; i++)
        model->keys[i].watchers &= others;
    if (tripped)
        return NIL;
    int64_t first = incr(step);
    step->results[1] = increment(step, key_at(step, 1));
    return first;
}

static int64_t change_nothing(struct step *step)
{
    (void)step;
    return OK;
}

static const struct {
    const char *name;
    int64_t (*perform)(struct step *step);
} kinds[] = {
    {"GET", get},
    {"MGET", mget},
    {"SET", set},
    {"MSET", mset},
    {"INCR", incr},
    {"DEL", del},
    {"LPUSH", lpush},
    {"RPOP", rpop},
    {"BRPOP", brpop},
    {"BRPOPLPUSH", brpoplpush},
    {"WATCH", watch},
    {"EXEC", exec},
    {"INDEX", change_nothing},
    {"BUILD", change_nothing},
};

static bool apply(void *model, const struct history_call *call)
{
    struct step step = {model, call, {0}};
    step.results[0] = kinds[call->kind].perform(&step);
    return memcmp(step.results, call->results, sizeof step.results) == 0;
}

bool commands_are_linearizable(struct history_call calls[], size_t count)
{
    static const struct sequential_model model = {sizeof(struct model), apply, command_name};
    return history_is_linearizable(&model, &(struct model){0}, calls, count);
}

const char *command_name(const struct history_call *call)
{
    return kinds[call->kind].name;
}

/* A key's number, or a digit's value. */
static int64_t value_of(char letter)
{
    return isdigit((unsigned char)letter) ? letter - '0' : letter - 'a';
}

static int kind_of(struct bytes name)
{
    for (size_t kind = 0; kind < COUNT_OF(kinds); kind++)
        if (bytes_equal(name, bytes_of(kinds[kind].name)))
            return (int)kind;
    test_abort("the model has the command", __FILE__, __LINE__);
}

void command_parse(struct trial *trial, unsigned thread, const char *script)
{
    for (; *script; script += strspn(script, ", ")) {
        struct bytes name = {script, strcspn(script, " ,")};
        struct history_call call = {.kind = kind_of(name), .detail = script};
        script += name.length;
        for (size_t i = 0; *script == ' ' && i < COUNT_OF(call.arguments); i++, script += 2)
            call.arguments[i] = value_of(script[1]);
        trial_add(trial, thread, call);
    }
}

static int64_t result_of(struct resp value)
{
    if (value.is_null || value.type == ':')
        return value.is_null ? NIL : value.integer;
    if (value.type == '$') {
        require(value.text.length == 1);
        return value_of(*value.text.data);
    }
    require(bytes_start_with(value.text, bytes_of(value.type == '-' ? "WRONGTYPE" : "OK")));
    return value.type == '-' ? WRONG_TYPE : OK;
}

void command_record(struct history_call *call, struct resp reply)
{
    require(reply.count <= COUNT_OF(call->results));
    if (reply.count == 0)
        call->results[0] = result_of(reply);
    for (size_t i = 0; i < reply.count; i++)
        call->results[i] = result_of(resp_item(reply, i));
}
