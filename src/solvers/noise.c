/* With n degrees of freedom and variances d, the law of Marchenko and Pastur is traced by the
 * points u of the upper half plane at which sum d^2 / |u - d|^2 = n. Such a point stands for the
 * eigenvalue x = u (1 + sum d / (u - d) / n), which is real, and the expected count above x is
 * (sum arg(u - d) + (n - p) arg u - n x Im u / |u|^2) / pi. */
#include "solvers/noise.h"

#include <math.h>

static const double PI = 3.14159265358979323846;

typedef struct {
  double value, above;
  /* The sum of the squared shares that the columns have in the eigenvectors there: 1 / p if the
   * variances are equal, and near 1 if one column stands alone. */
  double concentration;
} Point;

/* (Im u)^2 for this Re u, or 0 outside the spectrum. Newton's method on the reciprocal of the sum,
 * which is concave, climbs to it from below. */
static double squared_height(Columns c, double real) {
  double height = 0;
  for (Index j = 0; j < c.count; j++) {
    const double d = c.variances[j];
    height = fmax(height, c.copies[j] * d * d / c.freedom - (real - d) * (real - d));
  }
  for (int turn = 0; turn < 50; turn++) {
    double sum = 0, slope = 0;
    for (Index j = 0; j < c.count; j++) {
      const double d = c.variances[j], inverse = 1 / ((real - d) * (real - d) + height);
      sum += c.copies[j] * d * d * inverse;
      slope += c.copies[j] * d * d * inverse * inverse;
    }
    const double step = (sum / c.freedom - 1) * sum / slope;
    if (!(step > 1e-13 * height)) break;
    height += step;
  }
  return height;
}

static Point point_at(Columns c, double real) {
  const double height = squared_height(c, real), imaginary = sqrt(height);
  const double angle = atan2(imaginary, real), modulus = real * real + height;
  double shift = 0, angles = 0, concentration = 0;
  for (Index j = 0; j < c.count; j++) {
    const double d = c.variances[j], share = d * d / ((real - d) * (real - d) + height) / c.freedom;
    shift += c.copies[j] * (d / c.freedom + share * (real - d));
    angles += c.copies[j] * (atan2(imaginary, real - d) - angle);
    concentration += c.copies[j] * share * share;
  }
  const double value = real + shift;
  return (Point){value, (angles + c.freedom * (angle - value * imaginary / modulus)) / PI,
                 concentration};
}

/* By bisection, since the count is flat between the parts of the spectrum. */
static Point point_below(Columns c, double above) {
  double squares = 0;
  for (Index j = 0; j < c.count; j++) squares += c.copies[j] * c.variances[j] * c.variances[j];
  const double radius = sqrt(squares / c.freedom);
  double low = -radius, high = 1 + radius;
  Point point = {0, 0, 0};
  for (int turn = 0; turn < 400 && !(fabs(point.above - above) < 1e-9); turn++) {
    const double middle = 0.4999 * low + 0.5001 * high; /* not 0, where arg u has no value */
    point = point_at(c, middle);
    *(point.above > above ? &low : &high) = middle;
  }
  return point;
}

/* The k-th eigenvalue lies near the point with k - 1/2 above it. The margin is in units of the
 * spacing there, and grows with k as it does at the edge of a large real random matrix: for k = 1
 * it is Tracy and Widom's percentile. The margin's last factor is fitted to simulations with few
 * columns. Shuffling leaves a column's own variance as it is, so a value that belongs to one column
 * has no margin, and is freed of the bias that the law gives a column on its own. */
double noise_level(Columns columns, Index k) {
  const double place = (double)k - 0.5, one = 1;
  const Point centre = point_below(columns, place);
  const double spacing =
      point_below(columns, place - 0.25).value - point_below(columns, place + 0.25).value;
  const double w = centre.concentration, spread = sqrt(fmax(0, 1 - w));
  const double margin =
      (0.5 + 3.29 * sqrt(0.29 + 0.155 * log((double)k))) * spread * (1 - 0.9 * sqrt(w) * spread);
  const double bias = point_below((Columns){&one, &one, 1, columns.freedom}, 0.5).value;
  return centre.value / pow(bias, w * w) + margin * spacing;
}
