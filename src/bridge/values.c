/* Lists, numbers and matrices, from R and to R. */
#include "bridge/bridge.h"
#include "linalg/elementwise.h"

#include <string.h>

SEXP list_get(SEXP list, const char *name) {
  if (TYPEOF(list) != VECSXP) return R_NilValue;
  SEXP names = Rf_getAttrib(list, R_NamesSymbol);
  const R_xlen_t count = Rf_xlength(names);
  const SEXP *each = count > 0 ? STRING_PTR_RO(names) : NULL;
  for (R_xlen_t k = 0; k < count; k++) {
    const char *text = CHAR(each[k]);
    if (text[0] == name[0] && strcmp(text, name) == 0) return VECTOR_ELT(list, k);
  }
  return R_NilValue;
}

double list_number(SEXP list, const char *name, double fallback) {
  SEXP value = list_get(list, name);
  return Rf_isNull(value) ? fallback : Rf_asReal(value);
}

Index list_index(SEXP list, const char *name, Index fallback) {
  SEXP value = list_get(list, name);
  return Rf_isNull(value) ? fallback : (Index)Rf_asReal(value);
}

bool list_flag(SEXP list, const char *name) { return list_number(list, name, 0) == 1; }

bool list_is(SEXP list, const char *name, const char *text) {
  SEXP value = list_get(list, name);
  return Rf_isString(value) && strcmp(CHAR(STRING_ELT(value, 0)), text) == 0;
}

Mat list_mat(SEXP list, const char *name) {
  SEXP value = list_get(list, name);
  return Rf_isNull(value) ? (Mat){0} : mat_from_r(value);
}

/* REAL_RO, because asking for a writable pointer makes R copy a wrapped (ALTREP) matrix. */
Mat mat_from_r(SEXP x) {
  double *data = (double *)REAL_RO(x);
  return Rf_isMatrix(x) ? mat_view(data, Rf_nrows(x), Rf_ncols(x))
                        : mat_view(data, Rf_xlength(x), 1);
}

SEXP mat_to_r(Mat a) {
  SEXP x = Rf_allocMatrix(REALSXP, (int)a.rows, (int)a.cols);
  if (a.rows > 0 && a.cols > 0) mat_copy(a, mat_view(REAL(x), a.rows, a.cols));
  return x;
}

SEXP doubles_to_r(const double *values, Index count) {
  SEXP x = Rf_allocVector(REALSXP, count);
  if (count > 0) memcpy(REAL(x), values, (size_t)count * sizeof(double));
  return x;
}

SEXP list_new(int size) {
  SEXP list = PROTECT(Rf_allocVector(VECSXP, size));
  Rf_setAttrib(list, R_NamesSymbol, PROTECT(Rf_allocVector(STRSXP, size)));
  UNPROTECT(2);
  return list;
}

void list_put(SEXP list, const char *name, SEXP value) {
  PROTECT(value);
  SEXP names = PROTECT(Rf_getAttrib(list, R_NamesSymbol));
  R_xlen_t slot = 0;
  while (STRING_ELT(names, slot) != R_BlankString) slot++;
  SET_VECTOR_ELT(list, slot, value);
  SET_STRING_ELT(names, slot, Rf_mkChar(name));
  UNPROTECT(2);
}
