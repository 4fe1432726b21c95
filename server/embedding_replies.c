/* Replies for a host program: views into the RESP that a handler wrote, so that nothing has to be
 * allocated, and nothing can fail, once a command has run. */
#include "server/embedding.h"

#include "base/number.h"
#include "server/call.h"

static struct larder_reply text_reply(enum larder_reply_type type, char *text, size_t length)
{
    text[length] = '\0';
    return (struct larder_reply){type, .text = text, .length = length};
}

/* Reads a scalar, or the header of an aggregate, and moves `*at` past it. */
static struct larder_reply read_head(char **at, char *end)
{
    char kind = **at, *line = *at + 1;
    *at = (char *)memchr(line, '\n', (size_t)(end - line)) + 1;
    size_t length = (size_t)(*at - line) - 2;
    if (strchr("+,#(-", kind))
        return text_reply(kind == '-' ? LARDER_REPLY_ERROR : LARDER_REPLY_STRING, line, length);
    int64_t number = -1;
    number_parse_integer((struct bytes){line, length}, &number);
    if (kind == ':')
        return (struct larder_reply){LARDER_REPLY_INTEGER, number, .text = ""};
    if (number < 0)
        return (struct larder_reply){LARDER_REPLY_NULL, .text = ""};
    size_t size = (size_t)number;
    if (kind != '$' && kind != '=')
        return (struct larder_reply){LARDER_REPLY_ARRAY, .text = "",
                                     .count = kind == '%' ? 2 * size : size, .private_next = *at,
                                     .private_end = end};
    size_t label = kind == '=' ? strlen("txt:") : 0;
    char *text = *at + label;
    *at += size + 2;
    return text_reply(LARDER_REPLY_STRING, text, size - label);
}

struct larder_reply embedding_read_reply(struct reply *written)
{
    char *at = written->data;
    if (written->length == 0)
        return (struct larder_reply){LARDER_REPLY_ERROR, .text = NO_MEMORY_ERROR,
                                     .length = strlen(NO_MEMORY_ERROR)};
    return read_head(&at, at + written->length);
}

int larder_next(struct larder_reply *array, struct larder_reply *element)
{
    if (array->count == 0)
        return 0;
    array->count--;
    struct larder_reply next = read_head(&array->private_next, array->private_end);
    for (size_t nested = next.count; nested > 0; nested--)
        nested += read_head(&array->private_next, array->private_end).count;
    *element = next;
    return 1;
}

void larder_reply_free(struct larder_reply *reply)
{
    reply_free(&(struct reply){.data = reply->private_memory});
    *reply = (struct larder_reply){LARDER_REPLY_NULL, .text = ""};
}
