/* The yardstick: a direct loop for each model, with its numbers compiled in.
 *
 * Usage: [SEED=1] loops allee|contact|sparse|ising|ackleh SIZE TIME
 * Output: CPU seconds of the loop alone, steps taken, and the mean state at the end.
 */
#include <math.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

typedef struct {
    clock_t began;
    long steps;
    double mean;
} Result;

/* xoshiro256+ (Blackman and Vigna, 2021). */
static uint64_t s0 = 0x243F6A8885A308D3, s1 = 0x13198A2E03707344;
static uint64_t s2 = 0xA4093822299F31D0, s3 = 0x082EFA98EC4E6C89;

static inline double draw(void) {
    const int64_t top = (s0 + s3) >> 11;
    const uint64_t shifted = s1 << 17;
    s2 ^= s0;
    s3 ^= s1;
    s1 ^= s2;
    s0 ^= s3;
    s2 ^= shifted;
    s3 = s3 << 45 | s3 >> 19;
    return top / 9007199254740992.0;
}

static inline double exponential(void) { return -log(1.0 - draw()); }

/* A ring, given as a list of edges; theta 1/2, mu 0.2, each patch full with chance 1/2. */
static Result run_allee(int size, double horizon) {
    struct Edge { int a, b; } *edges = calloc(size, sizeof(struct Edge));
    double *density = calloc(size, sizeof(double));
    for (int v = 0; v < size; ++v) {
        edges[v] = (struct Edge){v, v + 1 == size ? 0 : v + 1};
        density[v] = draw() < 0.5;
    }
    Result result = {clock(), 0, 0};
    const double rate = 2.0 * size;
    double now = exponential() / rate;
    while (now < horizon) {
        const int clock_rung = draw() * rate;
        if (clock_rung >= size) {
            const struct Edge e = edges[clock_rung - size];
            const double moved = 0.2 * (density[e.a] - density[e.b]);
            density[e.a] -= moved;
            density[e.b] += moved;
        } else if (density[clock_rung] != 0.5) {
            density[clock_rung] = density[clock_rung] > 0.5;
        } else {
            density[clock_rung] = draw() < 0.5;
        }
        ++result.steps;
        now += exponential() / rate;
    }
    for (int v = 0; v < size; ++v) result.mean += density[v] / size;
    return result;
}

/* A torus, as a table of four neighbours for each vertex. */
static int *make_torus(int side) {
    int *around = calloc(4 * (size_t)side * side, sizeof(int)), *next = around;
    for (int row = 0; row < side; ++row) {
        for (int column = 0; column < side; ++column) {
            *next++ = (row + side - 1) % side * side + column;
            *next++ = (row + 1) % side * side + column;
            *next++ = row * side + (column + side - 1) % side;
            *next++ = row * side + (column + 1) % side;
        }
    }
    return around;
}

/* Recovery 1, and all infected at first. */
static inline Result run_infection(int side, double horizon, const double infection) {
    const int size = side * side;
    int *around = make_torus(side), *infected = calloc(size, sizeof(int)), count = 0;
    char *is_infected = calloc(size, 1);
    for (; count < size; ++count) infected[count] = count, is_infected[count] = 1;
    Result result = {clock(), 0, 0};
    const double each = 1 + 4 * infection;
    double now = exponential() / (each * count);
    while (now < horizon) {
        const int slot = draw() * count, v = infected[slot];
        const double choice = draw() * each;
        if (choice >= 4 * infection) {
            is_infected[v] = 0;
            infected[slot] = infected[--count];
        } else {
            const int w = around[4 * v + (int)(choice * (1 / infection)) % 4];
            if (!is_infected[w]) infected[count++] = w;
            is_infected[w] = 1;
        }
        ++result.steps;
        now += exponential() / (each * count);
    }
    result.mean = (double)count / size;
    return result;
}

static Result run_contact(int side, double horizon) { return run_infection(side, horizon, 0.6); }
static Result run_sparse(int side, double horizon) { return run_infection(side, horizon, 0.415); }

/* The heat bath at beta 0.44 from a random start. It keeps no clock: a sweep is a unit of time. */
static Result run_ising(int side, double horizon) {
    const int size = side * side, *around = make_torus(side);
    char *is_up = calloc(size, 1);
    double chance_of_up[5];
    for (int ups = 0; ups <= 4; ++ups) chance_of_up[ups] = (1 + tanh(0.44 * (2 * ups - 4))) / 2;
    for (int v = 0; v < size; ++v) is_up[v] = draw() < 0.5;
    Result result = {clock(), size * horizon, 0};
    for (long left = result.steps; left; --left) {
        const int v = draw() * size, *near = around + 4 * v;
        const int ups = is_up[near[0]] + is_up[near[1]] + is_up[near[2]] + is_up[near[3]];
        is_up[v] = draw() < chance_of_up[ups];
    }
    for (int v = 0; v < size; ++v) result.mean += (double)is_up[v] / size;
    return result;
}

typedef struct {
    double n, birth, death, all;
} Patch;

static inline void resize(Patch *patch, double change) {
    const double n = patch->n += change, crowding = 0.1 / (20 * 500) * n * n;
    patch->birth = n < 520 / 0.98 ? crowding * (520 - 0.98 * n) : 0;
    patch->death = n * (0.1 + 0.02 * crowding);
    patch->all = patch->birth + patch->death + 0.2 * n;
}

/* Patches all joined, with the paper's rates; emigration 0.2, and 500 in each at first. */
static Result run_ackleh(int size, double horizon) {
    Patch *patches = calloc(size, sizeof(Patch));
    for (int v = 0; v < size; ++v) resize(patches + v, 500);
    Result result = {clock(), 0, 0};
    for (double now = 0;; ++result.steps) {
        double rate = 0;
        for (int v = 0; v < size; ++v) rate += patches[v].all;
        now += exponential() / rate;
        if (!(now < horizon)) break;
        double choice = draw() * rate;
        int v = 0;
        for (; v + 1 < size && choice >= patches[v].all; ++v) choice -= patches[v].all;
        if (choice >= patches[v].birth + patches[v].death) {
            const int other = draw() * (size - 1);
            resize(patches + other + (other >= v), 1);
        }
        resize(patches + v, choice < patches[v].birth ? 1 : -1);
    }
    for (int v = 0; v < size; ++v) result.mean += patches[v].n / size;
    return result;
}

int main(int count, char **words) {
    const char *names[] = {"allee", "contact", "sparse", "ising", "ackleh"};
    Result (*loops[])(int, double) = {run_allee, run_contact, run_sparse, run_ising, run_ackleh};
    s0 ^= getenv("SEED") ? 0x9E3779B97F4A7C15 * atol(getenv("SEED")) : 0;
    for (int k = 0; k < 16; ++k) draw();
    for (int k = 0; k < 5 && count == 4; ++k) {
        if (strcmp(words[1], names[k]) == 0) {
            const Result r = loops[k](atoi(words[2]), atof(words[3]));
            printf("%f %ld %f\n", (clock() - r.began) / (double)CLOCKS_PER_SEC, r.steps, r.mean);
            return 0;
        }
    }
    fprintf(stderr, "usage: %s allee|contact|sparse|ising|ackleh SIZE TIME\n", words[0]);
    return 2;
}
