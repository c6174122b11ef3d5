/* Prints which model it was built from, and the chance that a charge works. */
#include <stdio.h>

#include "tickets.h"

int main(void) {
    static tickets_workspace work;
    const tickets_params in = TICKETS_NOMINAL;
    tickets_results out;
    const int status = tickets_evaluate(&in, &out, &work);
    if (status != TICKETS_OK) {
        fprintf(stderr, "%s\n", tickets_message(status));
        return 2;
    }
    printf("model %.8s: charges %.6f\n", TICKETS_MODEL_HASH, out.charges.value);
    return 0;
}
