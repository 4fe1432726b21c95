/* The settings of an instance. */
#ifndef SERVER_CONFIG_H
#define SERVER_CONFIG_H

#include "base/problem.h"

#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>

/* An atomic field can change at any time through CONFIG SET. The others are fixed at the start. */
struct config {
    int64_t threads;
    int64_t databases;

    atomic_int_least64_t proto_max_bulk_len;
    atomic_int_least64_t client_query_buffer_limit;
    atomic_int_least64_t normal_output_limit; /* 0 for none */
    atomic_bool has_password;
};

/* With every default. NULL without memory. */
struct config *config_create(void);
void config_destroy(struct config *config);

#endif
