/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The Monte Carlo loops of `stbc ber`. Only _cli/ber calls this, with every key filled in. */
#include "channel_settings.h"

#include <gnuradio/stbc/code.h>
#include <gnuradio/stbc/codebook.h>
#include <stbc/experiment.h>

namespace gr::stbc
{
namespace
{

/* Reads a dict, and keeps alive the arrays that it hands out. */
class experiment_reader
{
public:
    explicit experiment_reader(py::dict values) : d_values(std::move(values)) {}

    template <typename Value>
    void read(const char *key, Value &value) const
    {
        value = d_values[key].cast<Value>();
    }

    std::string text(const char *key) const { return d_values[key].cast<std::string>(); }

    /* Points data at the array, or at nothing for None, and returns its size. */
    template <typename Element>
    int read_array(const char *key, const Element *&data, py::ssize_t size = -1)
    {
        if (d_values[key].is_none()) {
            return 0;
        }
        const array<Element> values(d_values[key]);
        if (size >= 0 && values.size() != size) {
            throw py::value_error(std::string(key) + " has " + std::to_string(values.size()) +
                                  " values; allowed: " + std::to_string(size));
        }
        d_arrays.append(values);
        data = values.data();
        return values.size();
    }

    void read_grid(stbc_experiment_config &config)
    {
        stbc_grid_config &grid = config.grid;
        const int n = grid.n_subchannels = read_array("frequencies", grid.frequencies);
        read_array("times", grid.times, n);
        read_array("steering", grid.steering, n * config.channel.n_paths);
        read_array("rotations", grid.rotations, n * config.channel.n_tx * config.channel.n_tx);
        read("n_blocks", grid.n_blocks);
        read("slot_spacing", grid.slot_spacing);
        read("redraws", grid.redraws);
        stbc_knowledge &knowledge = config.knowledge;
        knowledge.order = read_array("basis", knowledge.basis) / std::max(n, 1);
        read_array("positions", knowledge.positions, n);
        knowledge.n_known = read_array("known_at", knowledge.known_at);
        knowledge.n_pilots = read_array("pilots_at", knowledge.pilots_at);
        read("passes", knowledge.passes);
    }

    void read_link(stbc_link_trial &link)
    {
        link.mapping = parse(stbc_mapping_parse, text("mapping"));
        link.fec = parse(stbc_fec_parse, text("fec"));
        link.n_carriers = read_array("carriers", link.carriers);
        read("fft_size", link.fft_size);
        read("prefix", link.prefix);
        read("n_bytes", link.n_bytes);
        read("carrier_spread", link.carrier_spread);
        read("clock_spread", link.clock_spread);
        read("tone_spread", link.tone_spread);
        read("level_spread", link.level_spread);
    }

    void read_burst(stbc_burst_trial &burst)
    {
        burst.pulse_length = read_array("pulse", burst.pulse);
        read("burst_length", burst.burst_length);
        read("oversampling", burst.oversampling);
        read("order", burst.order);
        read("smoothing", burst.smoothing);
    }

private:
    py::dict d_values;
    py::list d_arrays;
};

using contender_tuple = std::tuple<std::string, std::string, int, int>;

array<double> run_experiment(const std::string &kind, const py::object &any_code,
                             const std::vector<contender_tuple> &receivers,
                             const py::dict &settings, double snr_db, uint64_t first,
                             py::ssize_t n_draws)
{
    std::vector<stbc_contender> contenders;
    contenders.reserve(receivers.size());
    for (const auto &[method, variant, order, blocks] : receivers) {
        contenders.push_back(
            {method.c_str(), variant.empty() ? nullptr : variant.c_str(), order, blocks});
    }
    stbc_experiment_config config;
    stbc_experiment_defaults(&config);
    config.kind = kind.c_str();
    config.contenders = contenders.data();
    config.n_contenders = contenders.size();
    if (py::isinstance<codebook>(any_code)) {
        config.codebook = any_code.cast<const codebook &>().get();
    } else {
        config.code = any_code.cast<const code &>().get();
    }
    experiment_reader reader(settings);
    const channel_settings channel(any_code.attr("n_tx").cast<int>(), settings["n_rx"].cast<int>(),
                                   settings["channel"]);
    config.channel = channel.config;
    config.modulation = parse(stbc_modulation_parse, reader.text("modulation"));
    reader.read("seed", config.seed);
    if (kind == "link") {
        reader.read_link(config.link);
    } else if (kind == "direct") {
        reader.read_burst(config.burst);
    } else {
        reader.read_grid(config);
    }
    const py::ssize_t n_measures = sizeof(stbc_score) / sizeof(stbc_ratio);
    auto scores = new_array<double>({n_draws, config.n_contenders, n_measures, 2});
    std::fill_n(scores.mutable_data(), scores.size(), 0);
    auto *output = reinterpret_cast<stbc_score *>(scores.mutable_data());
    {
        const py::gil_scoped_release unlocked;
        call(stbc_experiment_run_with, &config, &channel.model, channel.interferers.data(),
             channel.interferers.size(), snr_db, first, n_draws, output);
    }
    return scores;
}

} // namespace

void bind_experiment(py::module_ &module)
{
    module.def("_run_experiment", run_experiment,
               "Scores [n_draws, receivers, measures, 2]: each measure's errors and total.");
}

} // namespace gr::stbc
