// The counterparts of kernels/partials.py and kernels/branch.py, in float64, with a work item for each pattern.
// STATES and BLOCK are defined when the program is built.
//
// values:    [slot][category][state][pattern], so that neighbouring items read neighbouring numbers
// exponents: [slot][category][pattern], which counts how often a row was scaled up against underflow
// Slots from `slots` on are the tips, whose rows are read off the masks of their characters.

#pragma OPENCL EXTENSION cl_khr_fp64 : enable

#define LIFT_BITS 256
#define LIFT 0x1p256
#define EACH(name) _Pragma("unroll 4") for (int name = 0; name < STATES; name++)

// The parts of `model`, which vectors.py packs.
#define LOG_SHARE model[0]
#define FREQUENCY(state) model[1 + (state)]
#define LEFT(vector, state) model[1 + STATES + (vector) * STATES + (state)]
#define RIGHT(vector, state) model[1 + STATES + (STATES + (vector)) * STATES + (state)]
#define WEIGHT(category) model[1 + STATES + 2 * STATES * STATES + (category)]
#define DECAY(category, vector) model[1 + STATES + 2 * STATES * STATES + categories + (category) * STATES + (vector)]

// What every kernel takes first.
#define PIECE \
    int patterns, int categories, int slots, global double *values, global int *exponents, \
    global const uchar *tips, global const uint *masks, global const double *weights, global const double *constants, \
    global const double *model, global double *matrices, global double *table, global double *results
#define OWN_PIECE \
    patterns, categories, slots, values, exponents, tips, masks, weights, constants, model, matrices, table, results

#define ROW(slot, category) (((size_t)(slot) * categories + (category)) * STATES * patterns + pattern)
#define EXPONENT(slot, category) exponents[((size_t)(slot) * categories + (category)) * patterns + pattern]
#define SCALINGS(slot, category) ((slot) < slots ? EXPONENT(slot, category) : 0)
#define MATRIX(branch, category) (matrices + ((branch) * categories + (category)) * STATES * STATES)
// A category's first term would be that of the zero eigenvalue. The first category's holds the likelihood at length 0.
#define TERM(category, vector) table[((size_t)(category) * STATES + (vector)) * patterns + pattern]
#define SHIFT TERM(categories, 0)

void read_row(PIECE, int pattern, int slot, int category, double *row) {
    if (slot < slots) {
        EACH(state) row[state] = values[ROW(slot, category) + (size_t)state * patterns];
    } else {
        uint mask = masks[tips[(size_t)(slot - slots) * patterns + pattern]];
        EACH(state) row[state] = mask >> state & 1;
    }
}

void multiply(global const double *matrix, const double *row, double *product) {
    EACH(to) {
        double sum = 0;
        EACH(from) sum += matrix[to * STATES + from] * row[from];
        product[to] = sum;
    }
}

// The scalings of the scale on which a pattern's categories are added. An invariant site's chance is never scaled.
int common_scale(PIECE, int pattern, int first, int second) {
    int fewest = constants[pattern] > 0 ? 0 : INT_MAX;
    for (int category = 0; category < categories; category++)
        fewest = min(fewest, SCALINGS(first, category) + SCALINGS(second, category));
    return fewest;
}

double category_factor(PIECE, int pattern, int first, int second, int category, int scale) {
    int excess = SCALINGS(first, category) + SCALINGS(second, category) - scale;
    return excess ? ldexp(WEIGHT(category), -LIFT_BITS * excess) : WEIGHT(category);
}

// `results` holds each block's score, slope and curve, and then each pattern's score. Sums are taken in a fixed order.
void add_up(local double *terms, global double *results, double score, double slope, double curve) {
    int item = get_local_id(0);
    terms[item] = score, terms[BLOCK + item] = slope, terms[2 * BLOCK + item] = curve;
    barrier(CLK_LOCAL_MEM_FENCE);
    if (item < 3) {
        double sum = 0;
        for (int other = 0; other < BLOCK; other++) sum += terms[item * BLOCK + other];
        results[3 * get_group_id(0) + item] = sum;
    }
}

// An item for each row of each category's matrix on each branch, as I + U expm1(decay t) V.
kernel void transitions(PIECE, global const double *lengths, int branches) {
    int item = get_global_id(0), to = item % STATES, category = item / STATES % categories;
    int branch = item / STATES / categories;
    if (branch >= branches) return;
    double change[STATES];
    EACH(vector) change[vector] = RIGHT(vector, to) * expm1(DECAY(category, vector) * lengths[branch]);
    EACH(from) {
        double chance = from == to;
        EACH(vector) chance += change[vector] * LEFT(vector, from);
        MATRIX(branch, category)[to * STATES + from] = max(chance, 0.0);
    }
}

// No pattern depends on another, so one launch takes each through the whole list of operations.
kernel void join(PIECE, global const int *operations, int count) {
    int pattern = get_global_id(0), category = get_global_id(1);
    if (pattern >= patterns) return;
    for (int index = 0; index < count; index++) {
        int slot = operations[4 * index], first = operations[4 * index + 1], second = operations[4 * index + 2];
        double row[STATES], a[STATES], b[STATES], sum = 0, lift = 1;
        read_row(OWN_PIECE, pattern, first, category, row);
        multiply(MATRIX(2 * index, category), row, a);
        read_row(OWN_PIECE, pattern, second, category, row);
        multiply(MATRIX(2 * index + 1, category), row, b);
        EACH(state) sum += row[state] = a[state] * b[state];
        int scalings = SCALINGS(first, category) + SCALINGS(second, category);
        for (int times = 0; times < 3 && sum * lift < 1 / LIFT; times++) lift *= LIFT, scalings++;
        EACH(state) values[ROW(slot, category) + (size_t)state * patterns] = row[state] * lift;
        EXPONENT(slot, category) = scalings;
    }
}

kernel void score(PIECE, int first, int second) {
    local double terms[3 * BLOCK];
    int pattern = get_global_id(0);
    double weighted = 0;
    if (pattern < patterns) {
        int scale = common_scale(OWN_PIECE, pattern, first, second);
        double likelihood = constants[pattern], row[STATES], message[STATES];
        for (int category = 0; category < categories; category++) {
            read_row(OWN_PIECE, pattern, second, category, row);
            multiply(MATRIX(0, category), row, message);
            read_row(OWN_PIECE, pattern, first, category, row);
            double sum = 0;
            EACH(state) sum += FREQUENCY(state) * row[state] * message[state];
            likelihood += sum * category_factor(OWN_PIECE, pattern, first, second, category, scale);
        }
        double own = log(max(likelihood, DBL_MIN)) + LOG_SHARE - scale * (LIFT_BITS * M_LN2);
        results[3 * get_num_groups(0) + pattern] = own;
        weighted = own * weights[pattern];
    }
    add_up(terms, results, weighted, 0, 0);
}

kernel void tabulate(PIECE, int first, int second) {
    int pattern = get_global_id(0);
    if (pattern >= patterns) return;
    int scale = common_scale(OWN_PIECE, pattern, first, second);
    double at_zero = constants[pattern], a[STATES], b[STATES], eigen_a[STATES], eigen_b[STATES];
    for (int category = 0; category < categories; category++) {
        double factor = category_factor(OWN_PIECE, pattern, first, second, category, scale);
        read_row(OWN_PIECE, pattern, first, category, a);
        read_row(OWN_PIECE, pattern, second, category, b);
        multiply(&LEFT(0, 0), a, eigen_a);
        multiply(&LEFT(0, 0), b, eigen_b);
        EACH(state) at_zero += FREQUENCY(state) * a[state] * b[state] * factor;
        EACH(vector) TERM(category, vector) = eigen_a[vector] * eigen_b[vector] * factor;
    }
    TERM(0, 0) = at_zero;
    SHIFT = LOG_SHARE - scale * (LIFT_BITS * M_LN2);
}

// `changes` holds expm1(decay t) by category and eigenvector, which is 0 for the zero eigenvalue.
kernel void slope(PIECE, global const double *changes) {
    local double terms[3 * BLOCK];
    int pattern = get_global_id(0);
    double own = 0, first = 0, second = 0, weight = 0;
    if (pattern < patterns) {
        double likelihood = TERM(0, 0);
        for (int category = 0; category < categories; category++) {
            EACH(vector) {
                double term = TERM(category, vector), change = changes[category * STATES + vector];
                double decay = DECAY(category, vector);
                likelihood += term * change;
                first += term * (change + 1) * decay;
                second += term * (change + 1) * decay * decay;
            }
        }
        likelihood = max(likelihood, DBL_MIN), weight = weights[pattern];
        own = log(likelihood) + SHIFT, first /= likelihood, second = second / likelihood - first * first;
    }
    add_up(terms, results, own * weight, first * weight, second * weight);
}
