/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The fading channel, as a block and on numpy arrays. */
#include "blocks/channel_api.h"
#include "channel_settings.h"

#include <gnuradio/stbc/channel.h>

#include <map>

namespace gr::stbc
{
namespace
{

const char *const channel_settings_doc = R"(
Times are in samples, and frequencies in cycles per sample. The keywords, all optional:

  delays          of each path, whole or not; 0, 1, 2 ... if only powers or taps is given
  powers          of each path, linear, scaled to sum to 1; equal if not given
  rician_k        the power of a steady ray at the first delay, over all the rest
  taps            [n_paths, n_tx, n_rx] fixed gains, in place of fading
  tx_skew, rx_skew    each antenna's further delay
  redraw_period   samples between fresh draws of the fading; 0 for none
  seed

  model           a standard's paths, in place of delays and powers: one of Channel.models()
  sample_rate     in hertz, which a model needs
  delay_spread    RMS, in seconds, for "tdl-a" to "tdl-e"; 100e-9 if not given
  correlation     of the antennas: 3GPP's "low" (none), "medium" or "high"
  tx_correlation, rx_correlation    a matrix E h[i] h[j]* for that end, in place of the level's
  saturation      the greatest amplitude out of each transmit amplifier, or 0; it has a setter
  smoothness      of the amplifier's knee: Rapp's p, 3 if not given

These also have a method set_NAME(), and impairments() gives their values:

  noise_power     per sample and antenna
  doppler         the greatest shift, or where TGn's spectrum is 10 dB down; up to 0.01
  carrier_offset  one carrier is 1 / fft_size
  clock_offset    in ppm; above 0 the receiver takes more samples
  phase_noise     the oscillator's 3 dB linewidth
  tone_power, tone_frequency    a tone of the same power at each antenna
  iq_gain_db, iq_phase_deg      the receiver's IQ imbalance
  dc_power
  level_db        scales the whole output, noise included
  tx_gains, rx_gains    each antenna's amplitude, on the signal alone; 0 is a dead antenna
  rx_noise        each antenna's noise power over noise_power

interferers, also with a setter, is a list of other transmitters. Each is a dict such as
dict(kind="hopper", power=10). Its kind is "neighbour", "tone", "wideband" or "hopper", and gives
the defaults of its other keys:

  power           while it is on
  frequency, width    of its band; a width of 0 is a tone
  n_paths         Rayleigh paths, a sample apart
  dwell           samples from one hop to the next
  span            the band over which its middle hops
  duty            the chance that it is on in a dwell)";

struct impairment_field {
    const char *name;
    size_t offset;
    int stbc_channel_info::*count = nullptr; /* for those with a value per antenna */
};

const impairment_field impairment_fields[] = {
    {"noise_power", offsetof(stbc_impairments, noise_power)},
    {"doppler", offsetof(stbc_impairments, doppler)},
    {"carrier_offset", offsetof(stbc_impairments, carrier_offset)},
    {"clock_offset", offsetof(stbc_impairments, clock_offset)},
    {"phase_noise", offsetof(stbc_impairments, phase_noise)},
    {"tone_power", offsetof(stbc_impairments, tone_power)},
    {"tone_frequency", offsetof(stbc_impairments, tone_frequency)},
    {"iq_gain_db", offsetof(stbc_impairments, iq_gain_db)},
    {"iq_phase_deg", offsetof(stbc_impairments, iq_phase_deg)},
    {"dc_power", offsetof(stbc_impairments, dc_power)},
    {"level_db", offsetof(stbc_impairments, level_db)},
    {"tx_gains", offsetof(stbc_impairments, tx_gains), &stbc_channel_info::n_tx},
    {"rx_gains", offsetof(stbc_impairments, rx_gains), &stbc_channel_info::n_rx},
    {"rx_noise", offsetof(stbc_impairments, rx_noise), &stbc_channel_info::n_rx},
};

double *impairment_address(stbc_impairments &impairments, const impairment_field &field)
{
    return reinterpret_cast<double *>(reinterpret_cast<char *>(&impairments) + field.offset);
}

template <typename Value>
Value channel_value(const std::string &name, py::handle value, const char *allowed)
{
    try {
        return value.cast<Value>();
    } catch (const py::cast_error &) {
        throw py::type_error(name + " is " + std::string(py::repr(value)) +
                             "; allowed: " + allowed);
    }
}

std::vector<double> channel_list(const std::string &name, py::handle value)
{
    return value.is_none() ? std::vector<double>()
                           : channel_value<std::vector<double>>(name, value, "a list of numbers");
}

/* An empty list gives each antenna the fallback. */
std::vector<double> per_antenna(const std::string &name, py::handle value, size_t n,
                                double fallback)
{
    const std::vector<double> values = channel_list(name, value);
    if (!values.empty() && values.size() != n) {
        throw py::value_error(name + " has " + std::to_string(values.size()) +
                              " values; allowed: " + std::to_string(n) + ", one per antenna");
    }
    return values.empty() ? std::vector<double>(n, fallback) : values;
}

std::vector<double> impairment_values(const impairment_field &field, const stbc_channel_info &info,
                                      py::handle value)
{
    if (field.count) {
        return per_antenna(field.name, value, info.*field.count, 1);
    }
    return {channel_value<double>(field.name, value, "a number")};
}

void set_interferer_field(stbc_interferer &interferer, const std::string &name, py::handle value)
{
    const std::map<std::string, double stbc_interferer::*> numbers = {
        {"power", &stbc_interferer::power},
        {"frequency", &stbc_interferer::frequency},
        {"width", &stbc_interferer::width},
        {"span", &stbc_interferer::span},
        {"duty", &stbc_interferer::duty}};
    if (const auto number = numbers.find(name); number != numbers.end()) {
        interferer.*number->second = channel_value<double>(name, value, "a number");
    } else if (name == "n_paths" || name == "dwell") {
        (name == "dwell" ? interferer.dwell : interferer.n_paths) =
            channel_value<int>(name, value, "a whole number");
    } else if (name != "kind") {
        throw py::type_error(
            "an interferer has no setting '" + name +
            "'; allowed: kind, power, frequency, width, n_paths, dwell, span, duty");
    }
}

std::vector<stbc_interferer> read_interferers(py::handle list)
{
    using fields = std::map<std::string, py::object>;
    std::vector<stbc_interferer> interferers;
    if (list.is_none()) {
        return interferers;
    }
    for (const fields &given :
         channel_value<std::vector<fields>>("interferers", list, "a list of dicts")) {
        const py::object kind = given.count("kind") ? given.at("kind") : py::none();
        stbc_interferer &interferer = interferers.emplace_back();
        call(stbc_interferer_defaults, &interferer,
             channel_value<std::string>("kind", kind, "neighbour, tone, wideband or hopper")
                 .c_str());
        for (const auto &[name, value] : given) {
            set_interferer_field(interferer, name, value);
        }
    }
    return interferers;
}

/* The numpy form, with the block's methods so that one template binds both. It keeps the GIL,
 * which is what lets Python threads share one. */
class channel_kernel : public c_channel
{
public:
    channel_kernel(int n_tx, int n_rx, const py::kwargs &keywords)
        : channel_kernel(channel_settings(n_tx, n_rx, keywords))
    {
    }

    void reset(uint64_t seed) { stbc_channel_reset(get(), seed); }

    py::object apply(const complex_array &tx, bool last)
    {
        check_shape("tx", tx, {{"n_tx", info().n_tx}, {"N"}});
        const py::ssize_t room = stbc_channel_max_output(tx.shape(1)) + STBC_CHANNEL_LOOKAHEAD;
        complex_array rx = new_array({info().n_rx, room});
        size_t n =
            stbc_channel_execute(get(), rows_of(tx).data(), tx.shape(1), writable_rows(rx).data());
        n += last ? stbc_channel_flush(get(), writable_rows(rx, n).data()) : 0;
        return rx[py::make_tuple(py::ellipsis(), py::slice(0, n, 1))].attr("copy")();
    }

private:
    explicit channel_kernel(const channel_settings &settings)
        : c_channel(settings.config, settings.model)
    {
        set_interferers(settings.interferers);
    }
};

py::dict impairments_dict(stbc_channel_info info)
{
    py::dict result;
    for (const impairment_field &field : impairment_fields) {
        const double *values = impairment_address(info.impairments, field);
        result[field.name] = field.count
                                 ? py::cast(std::vector<double>(values, values + info.*field.count))
                                 : py::cast(*values);
    }
    return result;
}

complex_array channel_matrices(const stbc_channel_info &info, const std::vector<gr_complex> &values)
{
    const py::ssize_t n = values.size() / (info.n_tx * info.n_rx);
    return new_array({n, info.n_tx, info.n_rx}, values.data());
}

template <typename Class>
void def_channel_methods(Class &bound)
{
    using Self = typename Class::type;
    for (const impairment_field &field : impairment_fields) {
        const auto set = [&field](Self &self, py::handle value) {
            const std::vector<double> values = impairment_values(field, self.info(), value);
            self.change_impairments([&](stbc_impairments &impairments) {
                std::copy(values.begin(), values.end(), impairment_address(impairments, field));
            });
        };
        bound.def(("set_" + std::string(field.name)).c_str(), set, py::arg(field.name));
    }
    bound.def(
        "set_interferers",
        [](Self &self, py::handle list) { self.set_interferers(read_interferers(list)); },
        "interferers"_a);
    bound.def("set_saturation", &Self::set_saturation, "saturation"_a);
    bound.def("redraw", &Self::redraw, "Draws independent fading for the output from here on.");
    bound.def(
        "impairments", [](const Self &self) { return impairments_dict(self.info()); },
        "The present value of each setting that has a setter, but for the interferers\n"
        "and the saturation.");
    bound.def(
        "first_delay", [](const Self &self) { return self.info().first_delay; },
        "The delay of taps()[0]: 0, or below 0 where a fractional delay rings early.");
    bound.def(
        "taps", [](const Self &self) { return channel_matrices(self.info(), self.taps()); },
        "The present impulse response, [n_taps, n_tx, n_rx], with antenna gains and skew but\n"
        "without the oscillator's phase or the level.");
    bound.def(
        "response",
        [](Self &self, const std::vector<double> &frequencies, std::optional<double> at) {
            return channel_matrices(self.info(), at ? self.response_at(*at, frequencies)
                                                    : self.response(frequencies));
        },
        "frequencies"_a, "at"_a = py::none(),
        "The transform of taps(): [frequencies, n_tx, n_rx].\n\n"
        "at asks for another instant of the present draw, past or to come, in samples sent\n"
        "since the channel was made or reset.");
}

channel::sptr make_channel_block(int n_tx, int n_rx, const std::string &redraw_tag,
                                 const py::kwargs &keywords)
{
    const channel_settings settings(n_tx, n_rx, keywords);
    channel::sptr block = channel::make(settings.config, settings.model, redraw_tag);
    block->set_interferers(settings.interferers);
    return block;
}

} // namespace

channel_settings::channel_settings(int n_tx, int n_rx, const py::dict &settings)
{
    stbc_channel_defaults(&config);
    stbc_channel_model_defaults(&model);
    config.n_tx = n_tx;
    config.n_rx = n_rx;
    // The antenna counts size the lists, so let the library refuse wrong ones first.
    stbc_channel_destroy(call(stbc_channel_create, &config));
    for (const auto &[name, value] : settings) {
        set(name.cast<std::string>(), value);
    }
}

void channel_settings::count_paths(const char *name, size_t n)
{
    if (d_counted_by && n != static_cast<size_t>(config.n_paths)) {
        throw py::value_error(std::string(name) + " has " + std::to_string(n) +
                              " paths; allowed: " + std::to_string(config.n_paths) + ", as in " +
                              d_counted_by);
    }
    d_counted_by = name;
    config.n_paths = n;
}

/* Whether the name is one of the model's. None leaves its default. */
bool channel_settings::set_model(const std::string &name, py::handle value)
{
    const std::map<std::string, double stbc_channel_model::*> numbers = {
        {"sample_rate", &stbc_channel_model::sample_rate},
        {"delay_spread", &stbc_channel_model::delay_spread},
        {"saturation", &stbc_channel_model::saturation},
        {"smoothness", &stbc_channel_model::smoothness}};
    const bool is_text = name == "model" || name == "correlation";
    const bool is_matrix = name == "tx_correlation" || name == "rx_correlation";
    if (!is_text && !is_matrix && !numbers.count(name)) {
        return false;
    }
    if (value.is_none()) {
        return true;
    }
    if (is_text) {
        std::string &text = name == "model" ? d_name : d_correlation;
        text = channel_value<std::string>(name, value, "a name");
        (name == "model" ? model.name : model.correlation) = text.c_str();
    } else if (is_matrix) {
        const bool is_tx = name == "tx_correlation";
        const axis antennas = is_tx ? axis{"n_tx", config.n_tx} : axis{"n_rx", config.n_rx};
        complex_array &matrix = is_tx ? d_tx_correlation : d_rx_correlation;
        matrix = channel_value<complex_array>(name, value, "a matrix");
        check_shape(name.c_str(), matrix, {antennas, antennas});
        (is_tx ? model.tx_correlation : model.rx_correlation) = matrix.data();
    } else {
        model.*numbers.at(name) = channel_value<double>(name, value, "a number");
    }
    return true;
}

void channel_settings::set(const std::string &name, py::handle value)
{
    if (set_model(name, value)) {
        return;
    }
    std::string allowed =
        "delays, powers, rician_k, taps, tx_skew, rx_skew, redraw_period, seed, interferers, "
        "model, sample_rate, delay_spread, correlation, tx_correlation, rx_correlation, "
        "saturation, smoothness";
    for (const impairment_field &field : impairment_fields) {
        if (name == field.name) {
            const auto values =
                impairment_values(field, {config.n_tx, config.n_rx, 0, 0, {}}, value);
            std::copy(values.begin(), values.end(), impairment_address(config.impairments, field));
            return;
        }
        allowed += std::string(", ") + field.name;
    }
    if (name == "delays" || name == "powers") {
        const bool is_delays = name == "delays";
        std::vector<double> &values = is_delays ? d_delays : d_powers;
        values = channel_list(name, value);
        if (!values.empty()) {
            count_paths(is_delays ? "delays" : "powers", values.size());
            (is_delays ? config.delays : config.powers) = values.data();
        }
    } else if (name == "taps") {
        d_taps =
            value.is_none() ? d_taps : complex_array(py::reinterpret_borrow<py::object>(value));
        if (d_taps.size() > 0) {
            check_shape("taps", d_taps,
                        {{"n_paths"}, {"n_tx", config.n_tx}, {"n_rx", config.n_rx}});
            count_paths("taps", d_taps.shape(0));
            config.taps = d_taps.data();
        }
    } else if (name == "tx_skew" || name == "rx_skew") {
        const bool is_tx = name == "tx_skew";
        const auto values = per_antenna(name, value, is_tx ? config.n_tx : config.n_rx, 0);
        std::copy(values.begin(), values.end(), is_tx ? config.tx_skew : config.rx_skew);
    } else if (name == "interferers") {
        interferers = read_interferers(value);
    } else if (name == "rician_k") {
        config.rician_k = channel_value<double>(name, value, "a number");
    } else if (name == "redraw_period" || name == "seed") {
        (name == "seed" ? config.seed : config.redraw_period) =
            channel_value<uint64_t>(name, value, "a whole number, 0 or more");
    } else {
        throw py::type_error("a channel has no setting '" + name + "'; allowed: " + allowed);
    }
}

void bind_channel(py::module_ &module)
{
    const std::string block_doc =
        "MIMO fading channel: a stream per transmit antenna in, one per receive antenna out.\n"
        "A tag named redraw_tag draws fresh fading. Setters are safe while it runs.\n";
    block_class<channel> block(module, "channel", (block_doc + channel_settings_doc).c_str());
    block.def(py::init(&make_channel_block), "n_tx"_a = 2, "n_rx"_a = 2, "redraw_tag"_a = "");
    def_channel_methods(block);

    const std::string kernel_doc = "A MIMO fading channel on numpy arrays.\n";
    py::class_<channel_kernel> kernel(module, "Channel",
                                      (kernel_doc + channel_settings_doc).c_str());
    kernel.def(py::init<int, int, const py::kwargs &>(), "n_tx"_a = 2, "n_rx"_a = 2);
    kernel.def_static(
        "models", [] { return names_of(stbc_channel_model_name); },
        "The standards' named channels.");
    kernel.def("reset", &channel_kernel::reset, "seed"_a, "Starts again, with this seed.");
    kernel.def(
        "apply", &channel_kernel::apply, "tx"_a, "last"_a = true,
        "tx [n_tx, N] -> rx [n_rx, N (1 + clock offset)], with no latency.\n\n"
        "To send a stream in pieces, pass last=False for all but the last. Up to 24 samples\n"
        "of a piece may then come out with the next.");
    def_channel_methods(kernel);
}

} // namespace gr::stbc
