#include "base/words.h"

struct splitter {
    const char *at, *end;
    char *out;
};

static bool is_space(char letter)
{
    return letter == ' ' || (letter >= '\t' && letter <= '\r');
}

/* Redis lets a vertical tab or a form feed start a gap between words, but not end a word. */
static bool ends_word(char letter)
{
    return is_space(letter) && letter != '\v' && letter != '\f';
}

static int hex_value(char digit)
{
    char lower = lower_case(digit);
    if (digit >= '0' && digit <= '9')
        return digit - '0';
    return lower >= 'a' && lower <= 'f' ? lower - 'a' + 10 : -1;
}

/* `at` is just past a backslash in double quotes, and not at the end. */
static char take_escape(struct splitter *splitter)
{
    static const char names[] = "nrtba";
    static const char meanings[] = "\n\r\t\b\a";
    const char *at = splitter->at++;
    if (*at == 'x' && splitter->end - at >= 3 && hex_value(at[1]) >= 0 && hex_value(at[2]) >= 0) {
        splitter->at += 2;
        return (char)(hex_value(at[1]) * 16 + hex_value(at[2]));
    }
    const char *name = memchr(names, *at, sizeof names - 1);
    return *(name ? &meanings[name - names] : at);
}

/* A closing quote must end the word. */
static bool take_quoted(struct splitter *splitter, char quote)
{
    while (splitter->at < splitter->end) {
        char letter = *splitter->at++;
        bool more = splitter->at < splitter->end;
        if (letter == quote)
            return !more || is_space(*splitter->at);
        if (letter == '\\' && more && quote == '"')
            letter = take_escape(splitter);
        else if (letter == '\\' && more && *splitter->at == quote)
            letter = *splitter->at++;
        *splitter->out++ = letter;
    }
    return false;
}

static bool take_word(struct splitter *splitter)
{
    while (splitter->at < splitter->end && !ends_word(*splitter->at)) {
        char letter = *splitter->at++;
        if (letter == '"' || letter == '\'')
            return take_quoted(splitter, letter);
        *splitter->out++ = letter;
    }
    return true;
}

enum word_result words_next(struct bytes *line, char *room, struct bytes *word)
{
    struct splitter splitter = {line->data, line->data + line->length, room};
    while (splitter.at < splitter.end && is_space(*splitter.at))
        splitter.at++;
    if (splitter.at == splitter.end)
        return WORD_NONE_LEFT;
    if (!take_word(&splitter))
        return WORD_UNBALANCED;
    *word = (struct bytes){room, (size_t)(splitter.out - room)};
    *line = (struct bytes){splitter.at, (size_t)(splitter.end - splitter.at)};
    return WORD_FOUND;
}
