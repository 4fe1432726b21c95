#include "server/command.h"

#include "base/number.h"

#include <stdlib.h>

struct key_cursor command_keys(const struct request *request)
{
    struct key_positions keys = request->command->keys;
    struct key_cursor cursor = {keys.first, 0, keys.step, keys.counted + 1U, 0};
    int64_t count;
    cursor.last = keys.last < 0 ? request->count - (size_t)-keys.last : (size_t)keys.last;
    if (keys.counted && number_parse_integer(request->arguments[keys.counted], &count) &&
        count > 0 && (uint64_t)count <= request->count - cursor.counted_first)
        cursor.counted = (size_t)count;
    return cursor;
}

size_t request_size(const struct request *request)
{
    size_t size = sizeof *request + request->count * sizeof(struct bytes);
    for (size_t i = 0; i < request->count; i++)
        size += request->arguments[i].length;
    return size;
}

struct request *request_copy(const struct request *request)
{
    struct request *copy = malloc(request_size(request));
    if (!copy)
        return NULL;
    struct bytes *arguments = (struct bytes *)(copy + 1);
    char *text = (char *)(arguments + request->count);
    for (size_t i = 0; i < request->count; i++) {
        struct bytes argument = request->arguments[i];
        arguments[i] =
            (struct bytes){memcpy(text, argument.data, argument.length), argument.length};
        text += argument.length;
    }
    *copy = *request;
    copy->arguments = arguments;
    return copy;
}
