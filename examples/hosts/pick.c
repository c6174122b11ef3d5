/* Simulates uplink.rel while its Wi-Fi fades and returns. The generated monitor learns how well
 * each radio works, and the generated policy picks the one that costs least for a reading. */
#include <stdio.h>

#include "uplink.h"

static bool chance(double probability) {
    static long long seed = 1;
    seed = seed * 48271 % 2147483647;
    return (double)seed < probability * 2147483647;
}

/* A monitor learns nothing of a radio that is never used, so the other gets 1 try in 10. */
static void transmit(uplink_monitor *monitor, uplink_action radio, bool is_faded) {
    for (int attempt = 0; attempt < 200; attempt++) {
        if ((radio == UPLINK_ACTION_by_wifi) != (attempt % 10 == 0)) {
            uplink_report(monitor, UPLINK_PART_Wifi, chance(is_faded ? 0.1 : 0.9));
        } else {
            uplink_report(monitor, UPLINK_PART_Lora, chance(0.8));
        }
    }
}

int main(void) {
    static uplink_monitor monitor;
    static uplink_workspace work;
    uplink_params in = UPLINK_NOMINAL;
    uplink_results out;
    uplink_policies actions;
    uplink_action radio = UPLINK_NO_ACTION;
    uplink_monitor_init(&monitor, 2, 0.98f);
    for (int hour = 0; hour < 24; hour++) {
        const int status = uplink_decide(&monitor, &in, &out, &actions, &work);
        if (status != UPLINK_OK) {
            puts(uplink_message(status));
            return 1;
        }
        if (actions.cheapest.Pick != radio) {
            radio = actions.cheapest.Pick;
            printf("hour %d: %s, %.0f mJ\n", hour, uplink_action_name(radio), out.cheapest.value);
        }
        transmit(&monitor, radio, 8 <= hour && hour < 16);
    }
    return 0;
}
