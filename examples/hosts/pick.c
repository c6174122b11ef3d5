/* Simulates uplink.rel while its Wi-Fi fades and returns. The generated monitor learns how well
 * each radio works, and the generated policy picks the one that costs least for a reading. */
#include <stdio.h>

#include "uplink.h"

static bool chance(double probability) {
    static long long seed = 1;
    seed = seed * 48271 % 2147483647;
    return (double)seed < probability * 2147483647;
}

int main(void) {
    static uplink_monitor monitor;
    static uplink_workspace work;
    uplink_params in = UPLINK_NOMINAL;
    uplink_results out;
    uplink_policies actions;
    uplink_action radio = UPLINK_NO_ACTION;
    uplink_monitor_init(&monitor, 2, 0.98f);
    for (int attempt = 1; attempt <= 6000; attempt++) {
        const int status = uplink_decide(&monitor, &in, &out, &actions, &work);
        if (status != UPLINK_OK) {
            puts(uplink_message(status));
            return 1;
        }
        if (actions.cheapest.Pick != radio) {
            radio = actions.cheapest.Pick;
            printf("attempt %d: %s, %.0f mJ\n", attempt, uplink_action_name(radio),
                   out.cheapest.value);
        }
        /* A monitor learns nothing of a radio that is never used, so the other gets 1 in 10. */
        if ((radio == UPLINK_ACTION_by_wifi) != (attempt % 10 == 0)) {
            const bool is_faded = 2000 < attempt && attempt <= 4000;
            uplink_report(&monitor, UPLINK_PART_Wifi, chance(is_faded ? 0.1 : 0.9));
        } else {
            uplink_report(&monitor, UPLINK_PART_Lora, chance(0.8));
        }
    }
    return 0;
}
