/* datalog_v2.duckdb_extension. DuckDB gives a file the entry point of one API only, so this one hands that of the v2
 * API on to datalog.duckdb_extension, which lies beside it. See src/v2/companion.rs. */

#define _GNU_SOURCE
#include <dlfcn.h>
#include <limits.h>
#include <stdio.h>
#include <string.h>

typedef void (*entry_point)(const void *input);

/* If this returns without the call, DuckDB fails the LOAD, since nobody has asked it for the API. */
void datalog_v2_init_c_api_v2(const void *input) {
    Dl_info own;
    if (!dladdr((void *)datalog_v2_init_c_api_v2, &own)) return;
    const char *slash = strrchr(own.dli_fname, '/');
    int directory = slash ? (int)(slash + 1 - own.dli_fname) : 0;

    char path[PATH_MAX];
    if (snprintf(path, sizeof path, "%.*sdatalog.duckdb_extension", directory, own.dli_fname) >= PATH_MAX) return;
    void *library = dlopen(path, RTLD_NOW);
    entry_point register_v2 = library ? (entry_point)dlsym(library, "datalog_register_v2") : NULL;
    if (register_v2) register_v2(input);
}
