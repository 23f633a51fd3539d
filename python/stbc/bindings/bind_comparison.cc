/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Receivers side by side, for `stbc compare` and `stbc ber --usrp`. Only _cli calls this. */
#include "array_frame.h"
#include "sent_file.h"

#include <list>

namespace gr::stbc
{
namespace
{

/* One thread at a time may use it. */
class array_comparison
{
public:
    /* Where a frame's true payload came from. */
    enum truth : uint8_t { unknown, passed, sent };

    array_comparison(const py::object &code, int n_rx, const std::string &mapping, int fft_size,
                     int prefix, const std::optional<std::vector<int>> &carriers)
        : d_workshop(std::make_shared<frame_workshop>(
              make_waveform(code, mapping, fft_size, prefix, carriers))),
          d_n_rx(n_rx)
    {
        const stbc_waveform parts = d_workshop->code.get();
        d_comparison.reset(call(stbc_comparison_create, &parts, n_rx, on_frame, this));
    }

    void add(const std::string &name)
    {
        call(stbc_comparison_add, d_comparison.get(), name.c_str());
        d_n_receivers++;
    }

    /* estimate(frame) gives the channel, or None. */
    void add_function(const py::object &estimate)
    {
        d_functions.push_back({this, estimate});
        call(stbc_comparison_add_function, d_comparison.get(), call_function, &d_functions.back());
        d_n_receivers++;
    }

    void set_sent(const std::string &path) { d_sent.emplace(path); }

    void feed(const complex_array &samples)
    {
        const auto antennas = antenna_rows(samples, d_n_rx);
        const size_t n_samples = samples.shape(1);
        run([&] { stbc_comparison_execute(d_comparison.get(), antennas.data(), n_samples); });
    }

    void flush()
    {
        run([&] { stbc_comparison_flush(d_comparison.get()); });
        if (d_sent) {
            d_sent->forget_place();
        }
    }

    size_t n_waiting() const { return d_snrs.size(); }

    py::tuple take()
    {
        const auto n_frames = static_cast<py::ssize_t>(n_waiting());
        const py::ssize_t n_measures = sizeof(stbc_frame_score) / sizeof(stbc_ratio);
        const auto scores = std::exchange(d_scores, {});
        return py::make_tuple(new_array({n_frames}, std::exchange(d_snrs, {}).data()),
                              new_array({n_frames}, std::exchange(d_truths, {}).data()),
                              new_array({n_frames, d_n_receivers, n_measures, 2},
                                        reinterpret_cast<const double *>(scores.data())));
    }

private:
    struct function {
        array_comparison *owner;
        py::object estimate;
    };

    /* C lies between the callbacks and any handler, so they leave their exceptions for this. */
    template <typename Work>
    void run(Work work)
    {
        {
            const py::gil_scoped_release released;
            work();
        }
        if (d_failure) {
            std::rethrow_exception(std::exchange(d_failure, nullptr));
        }
    }

    template <typename Work>
    bool attempt(Work work) noexcept
    {
        try {
            return !d_failure && work();
        } catch (...) {
            d_failure = std::current_exception();
            return false;
        }
    }

    static bool call_function(const stbc_open_frame *frame, const stbc_frame *report,
                              stbc_complex *channel, void *user)
    {
        const function &it = *static_cast<const function *>(user);
        return it.owner->attempt([&] {
            const py::gil_scoped_acquire locked;
            const waveform &form = it.owner->d_workshop->code;
            const array_frame opened(
                it.owner->d_workshop,
                frame_tag(make_frame_tag(*frame, *report, form, code_outline::of(form),
                                         receive_clock(1))),
                frame->blocks);
            const py::object result = it.estimate(opened);
            if (!result.is_none()) {
                const complex_array found = opened.for_each_position(result);
                std::copy_n(found.data(), found.size(), channel);
            }
            return !result.is_none();
        });
    }

    static void on_frame(const stbc_frame *frame, void *user)
    {
        auto &self = *static_cast<array_comparison *>(user);
        self.attempt([&] {
            self.score(*frame);
            return true;
        });
    }

    void score(const stbc_frame &frame)
    {
        const uint8_t *payload = frame.payload;
        truth source = payload ? passed : unknown;
        if (d_sent && payload) {
            source = d_sent->holds(frame) ? sent : passed;
        } else if (d_sent) {
            payload = d_sent->find(d_comparison.get(), frame);
            source = payload ? sent : unknown;
        }
        d_scores.resize(d_scores.size() + d_n_receivers);
        stbc_comparison_score(d_comparison.get(), payload, &*(d_scores.end() - d_n_receivers));
        d_snrs.push_back(frame.snr_db);
        d_truths.push_back(source);
    }

    const std::shared_ptr<frame_workshop> d_workshop;
    const int d_n_rx;
    py::ssize_t d_n_receivers = 0;
    std::list<function> d_functions;
    std::optional<sent_file> d_sent;
    owned<stbc_comparison> d_comparison{nullptr, stbc_comparison_destroy};
    std::exception_ptr d_failure;

    // Of the frames that wait to be taken.
    std::vector<double> d_snrs;
    std::vector<uint8_t> d_truths;
    std::vector<stbc_frame_score> d_scores;
};

} // namespace

void bind_comparison(py::module_ &module)
{
    py::class_<array_comparison>(module, "_Comparison")
        .def(py::init<const py::object &, int, const std::string &, int, int,
                      const std::optional<std::vector<int>> &>(),
             "code"_a, "n_rx"_a, STBC_OFDM_ARGUMENTS)
        .def("add", &array_comparison::add)
        .def("add_function", &array_comparison::add_function)
        .def("set_sent", &array_comparison::set_sent)
        .def("feed", &array_comparison::feed)
        .def("flush", &array_comparison::flush)
        .def("n_waiting", &array_comparison::n_waiting)
        .def("take", &array_comparison::take,
             "The frames so far: each one's SNR, its truth (0 unknown, 1 a receiver's, 2 the sent\n"
             "file's), and scores [frames, receivers, measures, 2].");
}

} // namespace gr::stbc
