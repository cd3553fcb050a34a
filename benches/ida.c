/* Times SUNDIALS IDA, with its dense solver, on the three stiff DAEs of benches/stiff.rs.
 *
 * Usage: ida PROBLEM END RTOL SUPPRESS. It prints the seconds and the final state as JSON. With
 * SUPPRESS = 1 the algebraic variables stay out of the error test.
 *
 * The equations are those of Mazzia and Magherini's Test Set for IVP Solvers, release 2.4, in
 * the semi-explicit form that tieline has. IDA gets exact Jacobians, a consistent start, and
 * tieline's absolute tolerances.
 */
#include <ida/ida.h>
#include <math.h>
#include <nvector/nvector_serial.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sunlinsol/sunlinsol_dense.h>
#include <sunmatrix/sunmatrix_dense.h>
#include <time.h>

enum { MOST = 8 };
typedef double Matrix[MOST][MOST];

/* Writes f, then g, and unless it is NULL their Jacobian. Returns 1 to refuse the state. */
typedef int Rates(double t, const double *y, double *f, Matrix jacobian);

typedef struct {
    const char *name;
    int size, differential;
    Rates *rates;
    double start[MOST], typical[MOST];
} Problem;

static int akzo(double t, const double *y, double *f, Matrix jacobian) {
    static const double yields[5][5] = {
        {-2, 1, -1, -1, 0}, {-0.5, 0, 0, -1, -0.5}, {1, -1, 1, 0, 0}, {0, -1, 1, -2, 0}, {0, 1, -1, 0, 1},
    };
    (void)t;
    if (y[1] < 0) return 1;
    const double k1 = 18.7, k2 = 0.58, k3 = 0.09, k4 = 0.42, back = k2 / 34.4, ks = 115.83;
    const double root = sqrt(y[1]), cube = y[0] * y[0] * y[0];
    const double r[5] = {k1 * cube * y[0] * root, k2 * y[2] * y[3], back * y[0] * y[4],
                         k3 * y[0] * y[3] * y[3], k4 * y[5] * y[5] * root};
    f[0] = -2 * r[0] + r[1] - r[2] - r[3];
    f[1] = -0.5 * r[0] - r[3] - 0.5 * r[4] + 3.3 * (0.9 / 737 - y[1]);
    f[2] = r[0] - r[1] + r[2];
    f[3] = -r[1] + r[2] - 2 * r[3];
    f[4] = r[1] - r[2] + r[4];
    f[5] = ks * y[0] * y[3] - y[5];
    if (!jacobian) return 0;
    const double by[5][6] = {
        {4 * k1 * cube * root, 0.5 * r[0] / y[1], 0, 0, 0, 0},
        {0, 0, k2 * y[3], k2 * y[2], 0, 0},
        {back * y[4], 0, 0, 0, back * y[0], 0},
        {k3 * y[3] * y[3], 0, 0, 2 * k3 * y[0] * y[3], 0, 0},
        {0, 0.5 * r[4] / y[1], 0, 0, 0, 2 * k4 * y[5] * root},
    };
    for (int i = 0; i < 5; i++)
        for (int j = 0; j < 6; j++)
            for (int k = 0; k < 5; k++) jacobian[i][j] += yields[i][k] * by[k][j];
    jacobian[1][1] -= 3.3;
    jacobian[5][0] = ks * y[3], jacobian[5][3] = ks * y[0], jacobian[5][5] = -1;
    return 0;
}

static int robertson(double t, const double *y, double *f, Matrix jacobian) {
    (void)t;
    f[0] = -0.04 * y[0] + 1e4 * y[1] * y[2];
    f[1] = -f[0] - 3e7 * y[1] * y[1];
    f[2] = y[0] + y[1] + y[2] - 1;
    if (!jacobian) return 0;
    const double by[3] = {-0.04, 1e4 * y[2], 1e4 * y[1]};
    for (int j = 0; j < 3; j++) jacobian[0][j] = by[j], jacobian[1][j] = -by[j], jacobian[2][j] = 1;
    jacobian[1][1] -= 6e7 * y[1];
    return 0;
}

/* From the five capacitors' voltages and y1, y4, y7. */
static void node_voltages(const double *u, double *y) {
    y[0] = u[5], y[1] = u[5] + u[0], y[2] = u[1], y[3] = u[6];
    y[4] = u[6] + u[2], y[5] = u[3], y[6] = u[7], y[7] = u[7] + u[4];
}

/* From the current that leaves each node other than through a capacitor. */
static void node_laws(const double *i, double *f) {
    f[0] = i[0] / 1e-6, f[1] = -i[2] / 2e-6, f[2] = i[3] / 3e-6, f[3] = -i[5] / 4e-6, f[4] = i[6] / 5e-6;
    f[5] = i[0] + i[1], f[6] = i[3] + i[4], f[7] = i[6] + i[7];
}

static int amplifier(double t, const double *u, double *f, Matrix jacobian) {
    const double supply = 6, thermal = 0.026, alpha = 0.99, beta = 1e-6, r0 = 1000, r = 9000;
    const double own[8] = {1 / r0, 2 / r, 1 / r, 1 / r, 2 / r, 1 / r, 1 / r, 1 / r};
    const double fed[8] = {0.1 * sin(200 * M_PI * t) / r0, supply / r, 0, supply / r, supply / r, 0, supply / r, 0};
    /* A transistor's current at its base, emitter and collector. */
    const double share[3] = {1 - alpha, -1, alpha};
    double y[8], current[8];
    node_voltages(u, y);
    const double diode[2] = {beta * exp((y[1] - y[2]) / thermal), beta * exp((y[4] - y[5]) / thermal)};
    for (int n = 0; n < 8; n++) current[n] = own[n] * y[n] - fed[n];
    for (int n = 0; n < 6; n++) current[n + 1] += share[n % 3] * (diode[n / 3] - beta);
    node_laws(current, f);
    for (int j = 0; jacobian && j < 8; j++) {
        double unit[8] = {0}, column[8];
        unit[j] = 1;
        node_voltages(unit, y);
        const double change[2] = {diode[0] * (y[1] - y[2]) / thermal, diode[1] * (y[4] - y[5]) / thermal};
        for (int n = 0; n < 8; n++) current[n] = own[n] * y[n];
        for (int n = 0; n < 6; n++) current[n + 1] += share[n % 3] * change[n / 3];
        node_laws(current, column);
        for (int i = 0; i < 8; i++) jacobian[i][j] = column[i];
    }
    return 0;
}

static Problem problems[] = {
    {"akzo-nobel", 6, 5, akzo, {0.444, 0.00123, 0, 0.007, 0, 115.83 * 0.444 * 0.007},
     {1e-2, 1e-2, 1e-2, 1e-2, 1e-2, 1e-2}},
    {"robertson", 3, 2, robertson, {1, 0, 0}, {1e-8, 1e-13, 1}},
    {"amplifier", 8, 5, amplifier, {3, 3, -3, 3, -6, 0, 6, 6}, {1, 1, 1, 1, 1, 1, 1, 1}},
};

static int residual(double t, N_Vector y, N_Vector slope, N_Vector out, void *data) {
    const Problem *problem = data;
    double *result = NV_DATA_S(out);
    if (problem->rates(t, NV_DATA_S(y), result, NULL)) return 1;
    for (int i = 0; i < problem->differential; i++) result[i] -= NV_DATA_S(slope)[i];
    return 0;
}

static int iteration_matrix(double t, double c, N_Vector y, N_Vector slope, N_Vector r, SUNMatrix out,
                            void *data, N_Vector a, N_Vector b, N_Vector d) {
    const Problem *problem = data;
    double f[MOST];
    Matrix jacobian = {{0}};
    (void)slope, (void)r, (void)a, (void)b, (void)d;
    if (problem->rates(t, NV_DATA_S(y), f, jacobian)) return 1;
    for (int j = 0; j < problem->differential; j++) jacobian[j][j] -= c;
    for (int j = 0; j < problem->size; j++)
        for (int i = 0; i < problem->size; i++) SM_COLUMN_D(out, j)[i] = jacobian[i][j];
    return 0;
}

/* One run from nothing. Returns its steps, or -1 if it fails. */
static long solve(Problem *problem, double end, double rtol, int suppress, double *state, SUNContext context) {
    const int n = problem->size;
    double slope[MOST], atol[MOST], differential[MOST], reached;
    memcpy(state, problem->start, sizeof problem->start);
    problem->rates(0, state, slope, NULL);
    for (int i = 0; i < n; i++) atol[i] = rtol * problem->typical[i], differential[i] = i < problem->differential;
    N_Vector y = N_VMake_Serial(n, state, context), yp = N_VMake_Serial(n, slope, context);
    N_Vector tolerances = N_VMake_Serial(n, atol, context), kinds = N_VMake_Serial(n, differential, context);
    SUNMatrix matrix = SUNDenseMatrix(n, n, context);
    SUNLinearSolver solver = SUNLinSol_Dense(y, matrix, context);
    void *ida = IDACreate(context);
    long steps = -1;
    const int failed = IDAInit(ida, residual, 0, y, yp) || IDASetUserData(ida, problem) ||
                       IDASVtolerances(ida, rtol, tolerances) || IDASetLinearSolver(ida, solver, matrix) ||
                       IDASetJacFn(ida, iteration_matrix) || IDASetMaxNumSteps(ida, 100000) ||
                       IDASetId(ida, kinds) || IDASetSuppressAlg(ida, suppress) ||
                       IDASetStopTime(ida, end) || IDASolve(ida, end, &reached, y, yp, IDA_NORMAL) < 0;
    if (!failed) IDAGetNumSteps(ida, &steps);
    IDAFree(&ida);
    SUNLinSolFree(solver);
    SUNMatDestroy(matrix);
    N_VDestroy(y), N_VDestroy(yp), N_VDestroy(tolerances), N_VDestroy(kinds);
    return steps;
}

static double now(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec + 1e-9 * time.tv_nsec;
}

int main(int count, char **arguments) {
    Problem *problem = NULL;
    for (int k = 0; count == 5 && k < 3; k++)
        if (!strcmp(arguments[1], problems[k].name)) problem = &problems[k];
    SUNContext context;
    if (!problem || SUNContext_Create(0, &context)) return 2;
    double state[MOST], seconds = INFINITY;
    long steps = 0;
    for (const double began = now(); now() - began < 0.1;) {
        const double start = now();
        steps = solve(problem, atof(arguments[2]), atof(arguments[3]), atoi(arguments[4]), state, context);
        if (steps < 0) return 1;
        seconds = fmin(seconds, now() - start);
    }
    if (problem->rates == amplifier) {
        double u[MOST];
        memcpy(u, state, sizeof u);
        node_voltages(u, state);
    }
    printf("{\"seconds\": %g, \"work\": {\"steps\": %ld}, \"state\": [", seconds, steps);
    for (int i = 0; i < problem->size; i++) printf("%s%.17g", i ? ", " : "", state[i]);
    puts("]}");
    SUNContext_Free(&context);
    return 0;
}
