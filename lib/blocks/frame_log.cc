/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "files.h"
#include "log_rows.h"
#include "messages.h"

#include <gnuradio/io_signature.h>

#include <atomic>
#include <chrono>
#include <filesystem>
#include <mutex>

namespace gr::stbc
{
namespace
{

/* The longest that a row waits to be written: less loses less to a kill, but costs more calls. */
constexpr std::chrono::milliseconds log_batch_time(50);
constexpr size_t max_log_batch = 256; // rows
constexpr int log_nap_ms = 4;

using log_maker = decltype(&make_npz_log);

log_maker log_maker_for(const std::string &path)
{
    static const std::map<std::string, log_maker> makers = {
        {".npz", make_npz_log}, {".mat", make_mat_log}, {".csv", make_csv_log}};
    std::string suffix = std::filesystem::path(path).extension();
    for (char &letter : suffix) {
        letter = static_cast<char>(std::tolower(static_cast<unsigned char>(letter)));
    }
    if (!makers.count(suffix)) {
        throw unreadable_file("the log is named '" + path +
                              "'; allowed: a name that ends in .npz, .mat or .csv");
    }
    return makers.at(suffix);
}

/* Past any symbolic links, and whatever the working folder becomes. */
std::string place_of_log(const std::string &path)
{
    const staged_file fail_now_if_unwritable(path, true);
    if (std::filesystem::is_other(path)) {
        throw unreadable_file("the log " + path + " is a pipe or a device; allowed: a file");
    }
    return std::filesystem::weakly_canonical(std::filesystem::absolute(path));
}

std::string date_now()
{
    const std::time_t now = std::time(nullptr);
    std::tm fields{};
    std::array<char, 32> text{};
    std::strftime(text.data(), text.size(), "%FT%TZ", gmtime_r(&now, &fields));
    return text.data();
}

class frame_log_impl : public frame_log, public lossless_consumer
{
public:
    frame_log_impl(const std::string &path, double frequency)
        : gr::block("stbc_frame_log", io_signature::make(0, 0, 0), io_signature::make(0, 0, 0)),
          d_make_file(log_maker_for(path)), d_path(place_of_log(path))
    {
        d_source.frequency = frequency;
        d_source.date = date_now();
        message_port_register_in(d_port);
        set_msg_handler(d_port, [this](const pmt::pmt_t &pdu) { handle(pdu); });
    }

    std::map<std::string, uint64_t> counters() const override
    {
        return {{"rows", d_n_rows}, {"lost", d_n_lost}, {"refused", d_n_refused}};
    }

    std::string error() const override { return d_has_failed ? d_error : ""; }

    void set_source(const log_source &source)
    {
        const std::lock_guard lock(d_mutex);
        d_source = source;
    }

    bool start() override
    {
        const std::lock_guard lock(d_mutex);
        d_is_running = true;
        if (!d_file && !d_has_failed) {
            attempt([&] { d_file = d_make_file(d_path, outline_of_no_frame(d_source)); });
        }
        return true;
    }

    bool stop() override
    {
        d_is_running = false;
        catch_up(true);
        return true;
    }

    void catch_up(bool is_last) override
    {
        const std::lock_guard lock(d_mutex);
        const bool has_started = d_file || d_has_failed;
        if (d_is_running || !has_started) {
            return;
        }
        while (const pmt::pmt_t pdu = delete_head_nowait(d_port)) {
            take(pdu);
        }
        write_batch();
        if (is_last && d_file) {
            attempt([&] { d_file->trim(); });
        }
    }

private:
    using clock = std::chrono::steady_clock;

    void handle(const pmt::pmt_t &pdu)
    {
        std::unique_lock lock(d_mutex);
        take(pdu);
        const clock::time_point due = d_batch_due;
        lock.unlock();
        while (empty_p(d_port) && clock::now() < due) {
            boost::this_thread::sleep(boost::posix_time::milliseconds(log_nap_ms));
        }
        if (clock::now() >= due) {
            lock.lock();
            write_batch();
        }
    }

    void take(const pmt::pmt_t &pdu)
    {
        try {
            log_row row = row_of_frame(pdu, d_source);
            if (!d_first) {
                begin_with(pdu);
            } else if (!are_of_one_link(pdu, d_first)) {
                throw std::invalid_argument(
                    "its code, antennas or carriers differ from the first's");
            }
            if (d_batch.empty()) {
                d_batch_due = clock::now() + log_batch_time;
            }
            d_batch.push_back(std::move(row));
        } catch (const std::invalid_argument &cause) {
            log_sparingly(*d_logger, ++d_n_refused, std::string("refused a PDU: ") + cause.what());
        }
        if (d_batch.size() == max_log_batch) {
            write_batch();
        }
    }

    /* The first frame tells the channel's shape. */
    void begin_with(const pmt::pmt_t &pdu)
    {
        const log_outline outline = outline_of_frame(pdu, d_source);
        d_first = pdu;
        if (!d_has_failed) {
            attempt([&] { d_file = d_make_file(d_path, outline); });
        }
    }

    void write_batch()
    {
        if (!d_has_failed && !d_batch.empty()) {
            attempt([&] { d_file->append(d_batch); });
        }
        (d_has_failed ? d_n_lost : d_n_rows) += d_batch.size();
        d_batch.clear();
    }

    template <typename Action>
    void attempt(Action action)
    {
        try {
            action();
        } catch (const std::exception &cause) {
            if (!d_has_failed) {
                d_error =
                    fmt::format("{}; it holds the first {} frames", cause.what(), d_n_rows.load());
                d_has_failed = true;
                d_logger->error("{}", d_error);
            }
        }
    }

    const pmt::pmt_t d_port = pmt::mp("heard");
    const log_maker d_make_file;
    const std::string d_path;

    std::atomic<uint64_t> d_n_rows = 0;
    std::atomic<uint64_t> d_n_lost = 0;
    std::atomic<uint64_t> d_n_refused = 0;
    std::atomic<bool> d_is_running = false;
    std::atomic<bool> d_has_failed = false;
    std::string d_error; // never changes once it has

    std::mutex d_mutex; // guards the rest
    log_source d_source;
    std::unique_ptr<log_file> d_file;
    pmt::pmt_t d_first;
    std::vector<log_row> d_batch;
    clock::time_point d_batch_due;
};

} // namespace

frame_log::sptr frame_log::make(const std::string &path, double frequency)
{
    return gnuradio::make_block_sptr<frame_log_impl>(path,
                                                     in_range("frequency", frequency, 0.0, 1e12));
}

void set_log_source(frame_log &log, const log_source &source)
{
    dynamic_cast<frame_log_impl &>(log).set_source(source);
}

} // namespace gr::stbc
