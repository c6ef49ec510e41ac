// The cycle of the formation navigator's orbit model for SPACECRAFT spacecraft, with the iterated EKF.
#include <new>

#include "cycle.hpp"

namespace {

constexpr int AREAS = 6 * SPACECRAFT, N = AREAS + SPACECRAFT;
constexpr double EQUATOR_M = 6378136.3, J2_SCALE = -1.5 * 1.0826261738522227e-3 * EARTH_GM * EQUATOR_M * EQUATOR_M;
constexpr double SUN_GM = 1.32712440041e20, MOON_GM = 4.9028e12, AU_M = 149597870700.0;
constexpr double PRESSURE_PA = 4.56e-6, SUN_DIAMETER_RAD = 9.3e-3, DEGREE = M_PI / 180.0;

using Lanes = Eigen::Array<double, padded(SPACECRAFT), 1>;  // the chief, then each deputy minus the chief
using Orbits = std::array<Lanes, 6>;
using Vec3 = Vector<3>;

struct State {
    Padded<N> P, F;
    Vector<N> x;
    int64_t time_ns;
    fsw_formation_config config;
};

Triple<double> from_ecliptic(double longitude, double latitude, double distance_m)
{
    const double sine = std::sin(23.43929 * DEGREE), cosine = std::cos(23.43929 * DEGREE);
    const double y = std::cos(latitude) * std::sin(longitude), z = std::sin(latitude);
    return Triple<double>{std::cos(latitude) * std::cos(longitude), cosine * y - sine * z, sine * y + cosine * z} * distance_m;
}

// The forces in one step, with all that the spacecraft share worked out once.
struct Forces {
    Triple<double> sun, moon, sunward, sunlight_pa, on_earth;
    double oblateness, sun_gm, moon_gm;

    Forces(const fsw_formation_config &config, double gps_time_s)
        : oblateness(J2_SCALE * config.j2), sun_gm(SUN_GM * config.sun_and_moon), moon_gm(MOON_GM * config.sun_and_moon)
    {
        const double centuries = (gps_time_s - 7300.5 * 86400.0) * (1.0 / (36525 * 86400.0));
        const auto angle = [&](double at_j2000, double rate) { return (at_j2000 + rate * centuries) * DEGREE; };
        const double solar = angle(357.529, 35999.050), sine = std::sin(solar), cosine = std::cos(solar);
        sun = from_ecliptic(angle(280.466, 35999.373) + sine * (0.03342 + 0.0007 * cosine), 0.0, AU_M * (1.0 - 0.01671 * cosine));

        const double lunar = angle(134.963, 477198.868), variation = 2.0 * angle(297.850, 445267.111);
        const double s = std::sin(lunar), c = std::cos(lunar), sv = std::sin(variation), cv = std::cos(variation);
        const double lead = (6.289 * s + 1.274 * (sv * c - cv * s) + 0.658 * sv + 0.214 * 2.0 * s * c) * DEGREE;
        const double distance_m = 385001e3 - 20905e3 * c - 3699e3 * (cv * c + sv * s) - 2956e3 * cv - 570e3 * (c * c - s * s);
        const double latitude = 5.128 * DEGREE * std::sin(angle(93.272, 483202.018) + lead);
        moon = from_ecliptic(angle(218.316, 481266.484) + lead, latitude, distance_m);

        sunward = unit(sun);
        sunlight_pa = point_mass(sun, PRESSURE_PA * AU_M * AU_M);
        on_earth = point_mass(sun, sun_gm) + point_mass(moon, moon_gm);
    }

    Lanes sunlit_share(const Triple<Lanes> &r) const
    {
        const Lanes behind_m = (-r.dot(sunward)).max(1.0);
        const Triple<Lanes> from_axis = r + sunward.times(behind_m);
        return (0.5 + (from_axis.dot(from_axis).sqrt() - EQUATOR_M) / (SUN_DIAMETER_RAD * behind_m)).max(0.0).min(1.0);
    }

    Triple<Lanes> acceleration(const Triple<Lanes> &r, const Lanes &area) const
    {
        const Lanes u = inverse_root(r.dot(r)), u2 = u * u, u3 = u2 * u, oblate = oblateness * u3 * u2;
        Triple<Lanes> earth = r.times(Lanes(oblate * (1.0 - 5.0 * r.z * r.z * u2) - EARTH_GM * u3));
        earth.z += 2.0 * oblate * r.z;
        return earth + point_mass(r - sun, sun_gm) + point_mass(r - moon, moon_gm) + on_earth +
               sunlight_pa.times(Lanes(sunlit_share(r) * area));
    }
};

Lanes chief_for_deputies(const Lanes &values)
{
    static const Lanes is_deputy = Lanes::LinSpaced(0.0, Lanes::SizeAtCompileTime - 1.0).min(1.0);
    return values[0] * is_deputy;
}
Lanes absolute(const Lanes &values) { return values + chief_for_deputies(values); }
Lanes relative(const Lanes &values) { return values - chief_for_deputies(values); }
Triple<Lanes> positions(const Orbits &p) { return {absolute(p[0]), absolute(p[1]), absolute(p[2])}; }

// F is the exponential series to second order, of the gravity gradient and the sunlight at mid-step.
void find_transition(Padded<N> &F, const Triple<Lanes> &r, const Forces &forces, double dt_s)
{
    const Lanes inverse = inverse_root(r.dot(r)), strength = EARTH_GM * inverse.cube(), share = forces.sunlit_share(r);
    const Vec3 sunlight(forces.sunlight_pa.x, forces.sunlight_pa.y, forces.sunlight_pa.z);
    const auto fill = [&](int k, int by, const Matrix<3> &gradient, const Vec3 &pressure) {
        auto block = F.block<6, 6>(6 * k, 6 * by);
        const Matrix<3> own = Matrix<3>::Identity() * (k == by);
        block.topLeftCorner<3, 3>() = block.bottomRightCorner<3, 3>() = own + 0.5 * dt_s * dt_s * gradient;
        block.topRightCorner<3, 3>() = dt_s * own;
        block.bottomLeftCorner<3, 3>() = dt_s * gradient;
        F.block<3, 1>(6 * k, AREAS + by) = 0.5 * dt_s * dt_s * pressure;
        F.block<3, 1>(6 * k + 3, AREAS + by) = dt_s * pressure;
    };
    Matrix<3> chief;
    for (int k = 0; k < SPACECRAFT; k++) {
        const Vec3 direction = Vec3(r.x[k], r.y[k], r.z[k]) * inverse[k];
        const Matrix<3> gradient = strength[k] * (3.0 * direction.lazyProduct(direction.transpose()) - Matrix<3>::Identity());
        fill(k, k, gradient, sunlight * share[k]);
        if (k == 0)
            chief = gradient;
        else
            fill(k, 0, gradient - chief, sunlight * (share[k] - share[0]));
    }
}

// Moves the estimate and finds F. Returns the step, as `take_time` does.
FLATTEN double advance(State &s, int64_t time_ns)
{
    const double start_s = s.time_ns * 1e-9, dt_s = take_time(s, time_ns);
    const Forces forces(s.config, start_s + 0.5 * dt_s);
    Orbits orbits;
    Lanes area = Lanes::Zero();
    orbits.fill(area);
    for (int k = 0; k < AREAS; k++)
        orbits[k % 6][k / 6] = s.x[k];
    area.head<SPACECRAFT>() = s.x.tail<SPACECRAFT>();
    area = absolute(area);
    const Triple<Lanes> before = positions(orbits);
    runge_kutta(orbits, dt_s, [&](const Orbits &p) -> Orbits {
        const Triple<Lanes> a = forces.acceleration(positions(p), area);
        return {p[3], p[4], p[5], relative(a.x), relative(a.y), relative(a.z)};
    });
    for (int k = 0; k < AREAS; k++)
        s.x[k] = orbits[k % 6][k / 6];
    find_transition(s.F, (before + positions(orbits)) * 0.5, forces, dt_s);
    return dt_s;
}

void add_noise(Padded<N> &P, const fsw_formation_config &config, double dt_s)
{
    for (int k = 0; k < SPACECRAFT; k++) {
        P.block<6, 6>(6 * k, 6 * k) += white_acceleration(k ? config.relative_density_m2ps3[k - 1] : config.chief_density_m2ps3, dt_s);
        P(AREAS + k, AREAS + k) += config.area_density_m4pkg2ps * dt_s;
    }
}

// A link's range and bearings, linearised about the estimate plus a correction.
struct Link {
    int observer, subject;  // where their positions are; the chief's, at 0, does not enter
    Matrix<3> slopes;       // a column for each of the three numbers, by the offset
    Vec3 residual;          // referred to the estimate itself

    Link(const fsw_measurement &m, const Vector<N> &x, const Vector<N> &correction)
        : observer(6 * m.observer), subject(6 * m.subject)
    {
        const Vec3 shift = offset(correction), d = offset(x) + shift;
        const double level2 = d.head<2>().squaredNorm(), range2 = level2 + d.z() * d.z();
        const double level = std::sqrt(level2), range = std::sqrt(range2);
        slopes.col(0) = d * (1.0 / range);
        slopes.col(1) = Vec3(-d.y(), d.x(), 0.0) * (1.0 / level2);
        slopes.col(2) = Vec3(-d.x() * d.z(), -d.y() * d.z(), level2) * (1.0 / (range2 * level));
        residual = Vec3::Map(m.value) - Vec3(range, std::atan2(d.y(), d.x()), std::atan2(d.z(), level));
        residual[1] -= 2.0 * M_PI * std::rint(residual[1] * (0.5 / M_PI));
        residual += slopes.transpose().lazyProduct(shift);
    }

    // The subject's three rows minus the observer's.
    template <int Rows, int Columns> Matrix<3, Columns> offset(const Matrix<Rows, Columns> &a) const
    {
        return a.template middleRows<3>(subject) * (subject > 0) - a.template middleRows<3>(observer) * (observer > 0);
    }

    Padded<N, 3> Ht() const
    {
        Padded<N, 3> columns = Padded<N, 3>::Zero();
        columns.middleRows<3>(subject) = slopes * (subject > 0);
        columns.middleRows<3>(observer) = -slopes * (observer > 0);
        return columns;
    }
};

// A third product, for tall columns: each column of the result is summed in registers.
struct ByColumns {
    template <class A, class B> FLATTEN static auto times(const A &a, const B &b)
    {
        Matrix<A::RowsAtCompileTime, B::ColsAtCompileTime> product;
        for (int j = 0; j < b.cols(); j++) {
            Vector<A::RowsAtCompileTime> sum = a.col(0) * b(0, j);
            for (int k = 1; k < a.cols(); k++)
                sum += a.col(k) * b(k, j);
            product.col(j) = sum;
        }
        return product;
    }
};

template <class Product, class Reducing> struct Dense {
    using Reduction = Reducing;

    static void propagate(State &s)
    {
        Padded<N> FP;
        FP.noalias() = Product::times(s.F, s.P.topRows<N>());
        s.P.noalias() = Product::times(FP, s.F.topRows<N>().transpose());
    }

    static void project(const Padded<N> &P, const Link &link, Padded<N, 3> &cross, Matrix<3> &S)
    {
        const Padded<N, 3> Ht = link.Ht();
        for (int k = 0; k < 3; k++)
            cross.col(k).noalias() = Product::times(P, Ht.col(k).head<N>());
        S = Ht.transpose().lazyProduct(cross);
    }
};

// Beyond the dense forms: this one knows which blocks of F and H are zero.
struct Sparse {
    using Reduction = Lazy;

    static void times_transposed(const Padded<N> &a, const Padded<N> &F, Padded<N> &product)
    {
        for (int i = 0; i < AREAS; i++) {
            const auto share_of = [&](int k) -> Padded<N, 1> {
                return a.middleCols<6>(6 * k).lazyProduct(F.block<1, 6>(i, 6 * k).transpose()) + a.col(AREAS + k) * F(i, AREAS + k);
            };
            product.col(i) = i < 6 ? share_of(0) : Padded<N, 1>(share_of(0) + share_of(i / 6));
        }
        product.rightCols<SPACECRAFT>() = a.rightCols<SPACECRAFT>();
    }

    FLATTEN static void propagate(State &s)
    {
        Padded<N> PFt, FP;
        times_transposed(s.P, s.F, PFt);
        FP.topRows<N>() = PFt.topRows<N>().transpose();
        FP.bottomRows<padded(N) - N>().setZero();
        times_transposed(FP, s.F, s.P);
    }

    static void project(const Padded<N> &P, const Link &link, Padded<N, 3> &cross, Matrix<3> &S)
    {
        const Padded<N, 3> offset = P.middleCols<3>(link.subject) * (link.subject > 0) - P.middleCols<3>(link.observer) * (link.observer > 0);
        cross = offset.lazyProduct(link.slopes);
        S = link.slopes.transpose().lazyProduct(link.offset(cross));
    }
};

bool conclude(const State &s, fsw_formation_output &output)
{
    output.time_ns = s.time_ns, output.has_solution = output.has_chief = 1;
    for (int k = 0; k < SPACECRAFT; k++) {
        Vector<6>::Map(k ? output.relative_eci[k - 1] : output.chief_eci) = s.x.segment<6>(6 * k);
        Matrix<6>::Map(k ? output.relative_covariance[k - 1][0] : output.chief_covariance[0]) = s.P.block<6, 6>(6 * k, 6 * k);
        output.area_m2pkg[k] = s.x[AREAS + k] + (k ? s.x[AREAS] : 0.0);
    }
    return s.x.allFinite() && (s.P.diagonal().array() >= 0.0).all();
}

// Only the last iteration need touch the covariance.
template <class Filter> bool update(State &s, const fsw_measurement &measurement, fsw_record *records)
{
    Vector<N> correction = Vector<N>::Zero();
    for (int iteration = 1;; iteration++) {
        const Link link(measurement, s.x, correction);
        Padded<N, 3> cross;
        Matrix<3> S;
        Filter::project(s.P, link, cross, S);
        S.diagonal() += noise_of(measurement);
        const Conditioning<N, 3> result(S, cross, link.residual);
        correction = result.correction;
        if (!record(result, measurement, s.config.gate_sigma, records))
            return false;
        if (iteration == s.config.iterations) {
            result.reduce<typename Filter::Reduction>(s.P);
            s.x += correction;
            return true;
        }
    }
}

template <class Filter> int32_t step(void *state, const void *in, void *out)
{
    State &s = *static_cast<State *>(state);
    const auto &input = *static_cast<const fsw_formation_input *>(in);
    auto &output = *static_cast<fsw_formation_output *>(out);
    const double dt_s = advance(s, input.time_ns);
    if (!dt_s)
        return 1;
    Filter::propagate(s);
    add_noise(s.P, s.config, dt_s);
    for (int k = 0; k < input.measurement_count; k++) {
        const fsw_measurement &measurement = input.measurements[k];
        if (measurement.sensor != FSW_FORMATION_SENSOR_RANGE_BEARING || !update<Filter>(s, measurement, output.records + 3 * k))
            return 1;
    }
    output.record_count = 3 * input.measurement_count;
    return !conclude(s, output);
}

}  // namespace

EXPORT const Form forms[] = {
    {"by columns then lazy", step<Dense<ByColumns, Lazy>>},
#ifndef ONE_FORM
    {"blocked", step<Dense<Blocked, Blocked>>},
    {"lazy", step<Dense<Lazy, Lazy>>},
    {"sparse", step<Sparse>},
#endif
    {},
};
EXPORT const int64_t state_bytes = sizeof(State);

EXPORT void start(void *state, const fsw_formation_config *config, const int64_t *time_ns, const double *x, const double *P)
{
    State *s = new (state) State{Padded<N>::Zero(), Padded<N>::Identity(), Vector<N>::Map(x), *time_ns, *config};
    s->P.topRows<N>() = Matrix<N>::Map(P);
}

// The models alone, for a filter written in Python whose states are errors from `x`. Its matrices are held by rows.
EXPORT void lent_advance(State *s, const fsw_formation_input *input, double *F, double *Q)
{
    Padded<N> noise = Padded<N>::Zero();
    add_noise(noise, s->config, advance(*s, input->time_ns));
    Matrix<N>::Map(F) = s->F.topRows<N>().transpose();
    Matrix<N>::Map(Q) = noise.topRows<N>();
}

EXPORT void lent_linearise(const State *s, const fsw_measurement *measurement, const double *error, double *H, double *z)
{
    const Link link(*measurement, s->x, Vector<N>::Map(error));
    Matrix<N, 3>::Map(H) = link.Ht().topRows<N>();
    Vec3::Map(z) = link.residual;
}

EXPORT void lent_correct(State *s, const double *error) { s->x += Vector<N>::Map(error); }

EXPORT void lent_conclude(State *s, const double *P, fsw_formation_output *output)
{
    s->P.topRows<N>() = Matrix<N>::Map(P);
    conclude(*s, *output);
}
