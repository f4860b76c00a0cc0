/* A branch-free decoder for job shops with two vehicles, on all cores: the limit to aim for. */
#include <pthread.h>

typedef struct {
    int from, to, length, jobs, stations;
    const int *sequences, *first, *machine, *time, *due, *travel;
    double *values;
} Share;

static inline int max(int a, int b) { return a > b ? a : b; }
static inline int pick(int mask, int a, int b) { return (a & mask) | (b & ~mask); }

static void *decode_share(void *argument) {
    const Share s = *(Share *)argument;
    for (long row = s.from; row < s.to; row++) {
        int upcoming[s.jobs], ready[s.jobs], part_at[s.jobs], machine_free[s.stations];
        int free0 = 0, free1 = 0, at0 = 0, at1 = 0;
        for (int j = 0; j < s.jobs; j++) upcoming[j] = s.first[j], ready[j] = part_at[j] = 0;
        for (int m = 0; m < s.stations; m++) machine_free[m] = 0;
        for (int step = 0; step < s.length; step++) {
            int job = s.sequences[row * s.length + step], operation = upcoming[job]++;
            int origin = part_at[job], goal = s.machine[operation], since = ready[job];
            int pickup0 = max(free0 + s.travel[at0 * s.stations + origin], since);
            int pickup1 = max(free1 + s.travel[at1 * s.stations + origin], since);
            int second = -((pickup1 < pickup0) | ((pickup1 == since) & (free1 > free0)));
            int moves = -(origin != goal);
            int drop = pick(second, pickup1, pickup0) + s.travel[origin * s.stations + goal];
            free0 = pick(moves & ~second, drop, free0), at0 = pick(moves & ~second, goal, at0);
            free1 = pick(moves & second, drop, free1), at1 = pick(moves & second, goal, at1);
            int end = max(pick(moves, drop, since), machine_free[goal]) + s.time[operation];
            ready[job] = machine_free[goal] = end, part_at[job] = goal;
        }
        int last = 0;
        double sum = 0, late = 0, *values = s.values + 3 * row;
        for (int j = 0; j < s.jobs; j++)
            last = max(last, ready[j]), sum += ready[j], late += max(ready[j] - s.due[j], 0);
        values[0] = last, values[1] = sum / s.jobs, values[2] = late / s.jobs;
    }
    return 0;
}

void decode(int count, int length, int jobs, int stations, int threads, const int *sequences,
            double *values, const int *first, const int *machine, const int *time, const int *due,
            const int *travel) {
    pthread_t workers[threads];
    Share shares[threads];
    for (int t = 0; t < threads; t++) {
        shares[t] = (Share){count * t / threads, count * (t + 1) / threads, length, jobs, stations,
                            sequences, first, machine, time, due, travel, values};
        pthread_create(workers + t, 0, decode_share, shares + t);
    }
    for (int t = 0; t < threads; t++) pthread_join(workers[t], 0);
}
