/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Channel estimators and differential coding, on numpy arrays. */
#include "estimate.h"

#include "blocks/estimator_api.h"

#include <mutex>

namespace gr::stbc
{
namespace
{

using optional_places = std::optional<array<int>>;

/* The blocks of one call, in the C interface's terms. */
class array_window
{
public:
    array_window(const estimator_settings &settings, const complex_array &rx,
                 const optional_array &known, const optional_places &known_at)
    {
        const stbc_code_info &info = settings.code.info();
        const axis slots{"n_slots", info.n_slots};
        const axis antennas{"n_rx", settings.n_rx};
        if (rx.ndim() == 4 || settings.n_subchannels > 1) {
            check_shape("rx", rx, {{"C", settings.n_subchannels}, {"N"}, slots, antennas});
        } else {
            check_shape("rx", rx, {{"N"}, slots, antennas});
        }
        window.rx = rx.data();
        window.n_blocks = std::min<py::ssize_t>(rx.shape(rx.ndim() - 3), INT32_MAX);
        if (known && known->size() > 0) {
            add_known(settings, *known);
        }
        if (known_at) {
            check_shape("known_at", *known_at, {{"n", window.n_known}});
            window.known_at = known_at->data();
        }
    }

    stbc_window window{};

private:
    void add_known(const estimator_settings &settings, const complex_array &known)
    {
        const axis symbols{"n_symbols", settings.code.info().n_symbols};
        window.known = known.data();
        window.n_known = known.size() / symbols.size;
        if (known.ndim() != 3) {
            check_shape("known", known, {{"n"}, symbols});
            return;
        }
        check_shape("known", known, {{"C", settings.n_subchannels}, {"n"}, symbols});
        for (int k = 0; k < window.n_known; k++) {
            d_places.push_back(k / known.shape(1) * window.n_blocks + k % known.shape(1));
        }
        window.known_at = d_places.data();
    }

    std::vector<int> d_places;
};

class array_estimator
{
public:
    array_estimator(const estimator_settings &given, int most_blocks, bool follow)
        : settings(given), max_blocks(most_blocks),
          d_kernel(make_estimator(given, most_blocks, follow))
    {
    }

    array_estimate estimate(const complex_array &rx, const optional_array &known,
                            const optional_places &known_at)
    {
        const array_window input(settings, rx, known, known_at);
        std::vector<py::ssize_t> shape{settings.code.info().n_tx, settings.n_rx};
        if (rx.ndim() == 4) {
            shape.insert(shape.begin(), settings.n_subchannels);
        }
        const complex_array channel = new_array(shape);
        array_estimate result{channel, settings.rotations.empty() ? channel : new_array(shape), 0,
                              0, false};
        const size_t size = channel.size();
        stbc_complex *targets[] = {result.channel.mutable_data(), result.effective.mutable_data()};
        {
            const py::gil_scoped_release unlocked;
            const std::lock_guard<std::mutex> guard(d_mutex);
            const stbc_estimate *found =
                call(stbc_estimator_execute, d_kernel.get(), &input.window);
            std::copy_n(found->channel, size, targets[0]);
            std::copy_n(found->effective, size, targets[1]);
            result.noise_power = found->noise_power;
            result.quality = found->quality;
            result.is_settled = found->is_settled;
        }
        return result;
    }

    void reset()
    {
        const std::lock_guard<std::mutex> guard(d_mutex);
        stbc_estimator_reset(d_kernel.get());
    }

    const estimator_settings settings;
    const int max_blocks;

private:
    const owned<stbc_estimator> d_kernel;
    std::mutex d_mutex;
};

bool is_same_code(const stbc_code_info &a, const stbc_code_info &b)
{
    const int size = a.n_symbols * a.n_slots * a.n_tx;
    return a.n_symbols == b.n_symbols && a.n_slots == b.n_slots && a.n_tx == b.n_tx &&
           std::equal(a.a, a.a + size, b.a) && std::equal(a.b, a.b + size, b.b);
}

bool is_same_estimator(const estimator_settings &a, const estimator_settings &b)
{
    const auto fields = [](const estimator_settings &s) {
        return std::tie(s.method, s.modulation, s.n_rx, s.variant, s.passes, s.n_subchannels,
                        s.basis, s.rotations, s.positions, s.forgetting);
    };
    return fields(a) == fields(b) && is_same_code(a.code.info(), b.code.info());
}

estimator_settings flat_settings(const std::string &method, const code &code,
                                 const optional_name &modulation, const optional_name &variant,
                                 std::optional<int> passes)
{
    return {method,
            code,
            modulation.value_or(""),
            1,
            variant.value_or(""),
            passes.value_or(STBC_AUTO_PASSES)};
}

array_estimate estimate_blindly(const char *method, const complex_array &rx, const code &code,
                                const optional_name &modulation, const optional_array &known,
                                const optional_name &variant, std::optional<int> passes)
{
    estimator_settings settings = flat_settings(method, code, modulation, variant, passes);
    set_sizes_from_rx(settings, rx);
    return estimate_once(settings, rx, known);
}

array_estimate closed_form_array(const complex_array &rx, const code &code,
                                 const optional_name &modulation, const optional_array &known,
                                 const optional_name &variant, std::optional<int> passes)
{
    return estimate_blindly("closed-form", rx, code, modulation, known, variant, passes);
}

array_estimate cumulant_array(const complex_array &rx, const code &code,
                              const optional_name &modulation, const optional_array &known,
                              const optional_name &variant, std::optional<int> passes)
{
    return estimate_blindly("cumulant", rx, code, modulation, known, variant, passes);
}

array_estimate bem_array(const complex_array &rx, const code &code, const complex_array &basis,
                         const optional_name &modulation, const optional_array &known,
                         const optional_array &rotations, const optional_name &variant,
                         std::optional<int> passes)
{
    check_shape("rx", rx, {{"C"}, {"N"}, {"n_slots", code.info().n_slots}, {"n_rx"}});
    estimator_settings settings = flat_settings("bem", code, modulation, variant, passes);
    set_sizes_from_rx(settings, rx);
    set_subchannel_arrays(settings, basis, rotations);
    return estimate_once(settings, rx, known);
}

array_estimate trained_array(const complex_array &rx, const code &code, const complex_array &known,
                             const optional_places &known_at, const optional_array &basis,
                             const optional_array &rotations, const optional_name &modulation,
                             const optional_name &variant)
{
    estimator_settings settings = flat_settings("trained", code, modulation, variant, {});
    set_sizes_from_rx(settings, rx);
    set_subchannel_arrays(settings, basis, rotations);
    return estimate_once(settings, rx, known, known_at);
}

std::unique_ptr<array_estimator>
make_array_estimator(const std::string &method, const code &code, int n_rx,
                     const optional_name &modulation, const optional_name &variant,
                     std::optional<int> passes, int n_subchannels, const optional_array &basis,
                     const optional_array &rotations, const std::vector<float> &positions,
                     float forgetting, bool follow, int max_blocks)
{
    estimator_settings settings = flat_settings(method, code, modulation, variant, passes);
    settings.n_rx = n_rx;
    settings.n_subchannels = n_subchannels;
    settings.positions = positions;
    settings.forgetting = forgetting;
    set_subchannel_arrays(settings, basis, rotations);
    return std::make_unique<array_estimator>(settings, max_blocks, follow);
}

py::dict estimator_methods()
{
    py::dict methods;
    for (int i = 0; const char *method = stbc_estimator_method_name(i); i++) {
        py::list variants;
        while (const char *variant = stbc_estimator_variant_name(method, variants.size())) {
            variants.append(variant);
        }
        methods[method] = variants;
    }
    return methods;
}

complex_array differential_encode_array(const complex_array &symbols, const code &code,
                                        int n_subchannels)
{
    const stbc_code_info &info = code.info();
    check_shape("symbols", symbols, {{"N"}, {"n_symbols", info.n_symbols}});
    const auto is_psk = [&](stbc_complex symbol) {
        return std::abs(std::norm(symbol) - 1) < 1e-3F &&
               !(info.is_real && std::abs(symbol.imag()) > 1e-3F);
    };
    if (!std::all_of(symbols.data(), symbols.data() + symbols.size(), is_psk)) {
        throw py::value_error("symbols has entries that differential coding cannot carry; allowed: "
                              "magnitude 1, and for a real code +1 or -1");
    }
    const auto coder = make_differential(code, 1, n_subchannels);
    auto blocks = new_array({symbols.shape(0) + n_subchannels, info.n_slots, info.n_tx});
    stbc_complex *next = blocks.mutable_data();
    for (int c = 0; c < n_subchannels; c++) {
        next =
            std::copy_n(stbc_differential_reference(coder.get()), info.n_slots * info.n_tx, next);
    }
    stbc_differential_encode(coder.get(), symbols.data(), symbols.shape(0), next);
    return blocks;
}

complex_array differential_decode_array(const complex_array &rx, const code &code,
                                        int n_subchannels)
{
    check_shape("rx", rx, {{"N"}, {"n_slots", code.info().n_slots}, {"n_rx"}});
    const auto coder = make_differential(code, rx.shape(2), n_subchannels);
    if (rx.shape(0) < n_subchannels) {
        throw py::value_error("rx has too few blocks, " + std::to_string(rx.shape(0)) +
                              "; allowed: at least the " + std::to_string(n_subchannels) +
                              " of the reference");
    }
    auto symbols = new_array({rx.shape(0) - n_subchannels, code.info().n_symbols});
    stbc_differential_decode(coder.get(), rx.data(), rx.shape(0), symbols.mutable_data());
    return symbols;
}

void bind_estimator_classes(py::module_ &module)
{
    py::class_<array_estimate>(module, "Estimate", "A channel estimate.")
        .def_readonly("channel", &array_estimate::channel, "[n_tx, n_rx], or [C, n_tx, n_rx].")
        .def_readonly("effective", &array_estimate::effective,
                      "rotations @ channel, which combine() needs; without rotations, channel.")
        .def_readonly("noise_power", &array_estimate::noise_power, "Per complex sample.")
        .def_readonly(
            "quality", &array_estimate::quality,
            "1 if the combined symbols lie on the constellation, about 0.7 at a bit\n"
            "error rate of 1e-3, and 0 if they fill the decision regions evenly. With no\n"
            "modulation: how far the best solution stands out from the next, 0 to 1.")
        .def_readonly("is_settled", &array_estimate::is_settled,
                      "Known blocks fixed the code's symmetry, such as the channel's sign.");
    py::class_<array_estimator>(
        module, "Estimator",
        "Any estimation method, kept from window to window.\n\n"
        "Raises ValueError, naming methods that work, if this one cannot identify the channel.")
        .def(py::init(&make_array_estimator), "method"_a, "code"_a, "n_rx"_a,
             "modulation"_a = py::none(), py::kw_only(), "variant"_a = py::none(),
             "passes"_a = py::none(), "n_subchannels"_a = 1, "basis"_a = py::none(),
             "rotations"_a = py::none(), "positions"_a = std::vector<float>(),
             "forgetting"_a = 0.99F, "follow"_a = false, "max_blocks"_a = 4096,
             "forgetting is the weight that 'closed-form-online' leaves to the past after each\n"
             "block. With follow, a window with no known blocks takes the symmetry nearest to the\n"
             "last estimate. max_blocks is the longest window.")
        .def_static("methods", estimator_methods, "Each method's variants, the default first.")
        .def("estimate", &array_estimator::estimate, "rx"_a, "known"_a = py::none(),
             "known_at"_a = py::none(), "One window; the arguments are as for estimate_trained().")
        .def("reset", &array_estimator::reset, "Forgets earlier windows.");
}

} // namespace

void set_subchannel_arrays(estimator_settings &settings, const optional_array &basis,
                           const optional_array &rotations)
{
    const axis subchannels{"C", settings.n_subchannels};
    const axis antennas{"n_tx", settings.code.info().n_tx};
    if (basis) {
        check_shape("basis", *basis, {subchannels, {"order"}});
        if (basis->size() == 0) {
            throw py::value_error("basis has order 0; allowed: 1 or more");
        }
        settings.basis.assign(basis->data(), basis->data() + basis->size());
    }
    if (rotations) {
        check_shape("rotations", *rotations, {subchannels, antennas, antennas});
        settings.rotations.assign(rotations->data(), rotations->data() + rotations->size());
    }
}

void set_sizes_from_rx(estimator_settings &settings, const complex_array &rx)
{
    const axis slots{"n_slots", settings.code.info().n_slots};
    if (rx.ndim() == 4) {
        check_shape("rx", rx, {{"C"}, {"N"}, slots, {"n_rx"}});
    } else {
        check_shape("rx", rx, {{"N"}, slots, {"n_rx"}});
    }
    settings.n_subchannels = rx.ndim() == 4 ? rx.shape(0) : 1;
    settings.n_rx = rx.shape(rx.ndim() - 1);
}

/* Set-up costs far more than an estimate, so each thread keeps its last small estimator. */
array_estimate estimate_once(const estimator_settings &settings, const complex_array &rx,
                             const optional_array &known, const optional_places &known_at)
{
    constexpr py::ssize_t MOST_SAMPLES_KEPT = 1 << 18;
    thread_local std::unique_ptr<array_estimator> last;
    const int n_blocks = std::min<py::ssize_t>(rx.shape(rx.ndim() - 3), INT32_MAX);
    if (rx.size() > MOST_SAMPLES_KEPT) {
        return array_estimator(settings, n_blocks, false).estimate(rx, known, known_at);
    }
    if (!last || last->max_blocks < n_blocks || !is_same_estimator(last->settings, settings)) {
        last = std::make_unique<array_estimator>(settings, n_blocks, false);
    }
    return last->estimate(rx, known, known_at);
}

void bind_estimate(py::module_ &module)
{
    bind_estimator_classes(module);
    module.def(
        "estimate_closed_form", closed_form_array, "rx"_a, "code"_a, "modulation"_a = py::none(),
        "known"_a = py::none(), "variant"_a = py::none(), "passes"_a = py::none(),
        "The channel from second-order statistics: rx [N, n_slots, n_rx] -> Estimate.\n\n"
        "known [n, n_symbols], the symbols of the first blocks, settles the sign. Given the\n"
        "modulation, the variant 'refined' (the default) adds decision-directed passes until\n"
        "they converge; 'published' does not. rx [C, N, n_slots, n_rx] holds C windows or\n"
        "carriers to estimate one by one, with known [C, n, n_symbols].");
    module.def("estimate_cumulant", cumulant_array, "rx"_a, "code"_a, "modulation"_a,
               "known"_a = py::none(), "variant"_a = py::none(), "passes"_a = py::none(),
               "The channel from fourth-order cumulants: rx [N, n_slots, n_rx] -> Estimate.\n\n"
               "known [n, n_symbols], the symbols of the first blocks, settles the symmetry.\n"
               "The variant 'joint' diagonalises all slices at once, and 'refined' (the default)\n"
               "adds decision-directed passes. 'published' and 'improved' use one slice, and need\n"
               "known blocks. rx may be [C, N, n_slots, n_rx], as for estimate_closed_form().");
    module.def(
        "estimate_bem", bem_array, "rx"_a, "code"_a, "basis"_a, "modulation"_a = py::none(),
        "known"_a = py::none(), "rotations"_a = py::none(), "variant"_a = py::none(),
        "passes"_a = py::none(),
        "All sub-channels at once, by basis expansion: rx [C, N, n_slots, n_rx] -> Estimate.\n\n"
        "The channel is basis [C, order] times unknown matrices. Sub-channel c sent\n"
        "X @ rotations[c], if rotations [C, n_tx, n_tx] are given. known [n, n_symbols] are the\n"
        "first blocks in time, taking sub-channels in turn; one settles the sign of all. The\n"
        "variant is 'refined' (the default, best with the modulation given) or 'published'.");
    module.def(
        "estimate_trained", trained_array, "rx"_a, "code"_a, "known"_a, "known_at"_a = py::none(),
        "basis"_a = py::none(), "rotations"_a = py::none(), "modulation"_a = py::none(),
        "variant"_a = py::none(),
        "Least squares on known blocks: rx [N, n_slots, n_rx] or [C, N, ...] -> Estimate.\n\n"
        "known [n, n_symbols] are the first blocks in time, taking sub-channels in turn, or\n"
        "those at the indices c * N + n in known_at. known may also be [C, n, n_symbols].\n"
        "With basis [C, order], a few pilot carriers serve for all. Given the modulation,\n"
        "the variant 'refined' adds decision-directed passes.");
    module.def("encode_differential", differential_encode_array, "symbols"_a, "code"_a,
               "n_subchannels"_a = 1,
               "PSK symbols [N, n_symbols] -> blocks [C + N, n_slots, n_tx], the first C being\n"
               "references. Block k follows block k - C, where C is n_subchannels.");
    module.def("decode_differential", differential_decode_array, "rx"_a, "code"_a,
               "n_subchannels"_a = 1,
               "rx [C + N, n_slots, n_rx] -> estimates of the symbols [N, n_symbols].");
}

} // namespace gr::stbc
