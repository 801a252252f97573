#include <math.h>
#include <schwarz_mg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define EXPECT(holds)                                                                                \
    do {                                                                                             \
        if (!(holds)) {                                                                              \
            fprintf(stderr, "%s:%d: %s\n  message: %s\n", __FILE__, __LINE__, #holds, smg_message()); \
            exit(1);                                                                                 \
        }                                                                                            \
    } while (0)
#define ACCEPTS(call) EXPECT((call) == SMG_OK)
#define REFUSES(call, cause) EXPECT((call) == SMG_BAD_INPUT && strstr(smg_message(), cause))
