#include "tools/replay/chart.h"

#include <math.h>

enum {
    WIDTH = 340,
    HEIGHT = 250,
    LEFT = 42,
    RIGHT = WIDTH - 22,
    TOP = 10,
    BOTTOM = HEIGHT - 42,
    MOST_GRID_STEPS = 5,
};

struct chart {
    struct writer *out;
    const struct report *report;
    enum unit unit;
    enum measure measure;
    double grid_step;
    int grid_steps;
};

static double share_at(const struct chart *chart, size_t size, enum policy policy)
{
    const struct cluster *cluster = chart->report->results->sizes[size][policy];
    return report_share(chart->report, cluster, chart->unit, chart->measure);
}

static struct quantity_text size_label(const struct chart *chart, size_t size)
{
    return report_cache_size(cluster_options(chart->report->results->sizes[size][0]));
}

/* Each size is twice the last, so even spacing makes a logarithmic axis. */
static double x_of(const struct chart *chart, size_t size)
{
    return LEFT + (RIGHT - LEFT) * (double)size / (double)(chart->report->results->size_count - 1);
}

static double y_of(const struct chart *chart, double share)
{
    return BOTTOM - (BOTTOM - TOP) * share / (chart->grid_step * chart->grid_steps);
}

/* Grid lines fall on 1, 2 or 5 times a power of ten. */
static void choose_grid(struct chart *chart)
{
    double highest = 0.001;
    for (size_t size = 0; size < chart->report->results->size_count; size++) {
        for (enum policy policy = 0; policy < POLICIES; policy++)
            highest = fmax(highest, share_at(chart, size, policy));
    }
    double least = highest / MOST_GRID_STEPS;
    double power = pow(10, floor(log10(least)));
    double digit = least / power - 1e-9;
    chart->grid_step = power * (digit <= 1 ? 1 : digit <= 2 ? 2 : digit <= 5 ? 5 : 10);
    chart->grid_steps = (int)ceil(highest / chart->grid_step - 1e-9);
}

static void write_axes(const struct chart *chart)
{
    const struct results *results = chart->report->results;
    for (int step = 0; step <= chart->grid_steps; step++) {
        double share = step * chart->grid_step;
        double y = y_of(chart, share);
        writer_printf(chart->out,
                      "<path class=\"grid\" d=\"M%d %.1fH%d\"/>"
                      "<text x=\"%d\" y=\"%.1f\" text-anchor=\"end\">%g%%</text>\n",
                      LEFT, y, RIGHT, LEFT - 7, y + 4, share * 100);
    }
    writer_printf(chart->out, "<path class=\"asked\" d=\"M%.1f %dV%d\"/>\n",
                  x_of(chart, results->asked), TOP, BOTTOM);
    for (size_t size = 0; size < results->size_count; size++)
        writer_printf(chart->out, "<text%s x=\"%.1f\" y=\"%d\">%s</text>\n",
                      size == results->asked ? " class=\"yours\"" : "", x_of(chart, size),
                      BOTTOM + 17, size_label(chart, size).text);
    writer_printf(chart->out, "<text x=\"%d\" y=\"%d\">%s each cache</text>\n", (LEFT + RIGHT) / 2,
                  HEIGHT - 6, chart->report->options->in_bytes ? "size of" : "objects in");
}

static void write_line(const struct chart *chart, enum policy policy)
{
    size_t sizes = chart->report->results->size_count;
    writer_printf(chart->out, "<g class=\"%s\"><polyline points=\"", policy_labels[policy].key);
    for (size_t size = 0; size < sizes; size++)
        writer_printf(chart->out, "%.1f,%.1f ", x_of(chart, size),
                      y_of(chart, share_at(chart, size, policy)));
    writer_text(chart->out, "\"/>\n");
    for (size_t size = 0; size < sizes; size++) {
        double share = share_at(chart, size, policy);
        writer_printf(chart->out,
                      "<circle cx=\"%.1f\" cy=\"%.1f\" r=\"3\"><title>%s at %s: %s</title>"
                      "</circle>\n",
                      x_of(chart, size), y_of(chart, share), policy_labels[policy].title,
                      size_label(chart, size).text, report_percent(share).text);
    }
    writer_text(chart->out, "</g>\n");
}

void chart_write(struct writer *out, const struct report *report, enum unit unit,
                 enum measure measure)
{
    struct chart chart = {.out = out, .report = report, .unit = unit, .measure = measure};
    choose_grid(&chart);
    writer_printf(out,
                  "<svg viewBox=\"0 0 %d %d\" text-anchor=\"middle\" role=\"img\" "
                  "aria-label=\"%s, as a share of %s, against cache size\">\n",
                  WIDTH, HEIGHT, measure_labels[measure].title, unit_labels[unit].key);
    write_axes(&chart);
    for (enum policy policy = 0; policy < POLICIES; policy++)
        write_line(&chart, policy);
    writer_text(out, "</svg>\n");
}
