# A socket cluster on this machine, which is stopped when the calling test or file ends. No more
# than one runs at a time, and each worker has one thread.
local_cluster <- function(workers = 2, no_delay = TRUE, frame = parent.frame()) {
  withr::local_options(socketOptions = if (no_delay) "no-delay")
  cluster <- parallel::makePSOCKcluster(
    workers, master = "127.0.0.1", timeout = 120,
    rscript_args = if (no_delay) c("-e", shQuote("options(socketOptions = 'no-delay')"))
  )
  withr::defer(stop_nodes(cluster), frame)
  parallel::clusterCall(cluster, eval, bquote(.libPaths(.(.libPaths()))))
  installed <- parallel::clusterEvalQ(cluster, nzchar(system.file(package = "dirmag")))
  testthat::skip_if_not(all(unlist(installed)), "dirmag is not installed for the workers")
  cluster
}

# The cluster that the variable DIRMAG_ENGINE names: "socket", "mirai" or "mpi". The last two are
# not among the suggested packages, since one needs a system's MPI and the other a long build.
local_engine <- function(frame = parent.frame()) {
  engine <- Sys.getenv("DIRMAG_ENGINE", "socket")
  if (engine == "socket") return(local_cluster(frame = frame))
  start <- switch(engine, mirai = c("mirai", "make_cluster"), mpi = c("snow", "makeMPIcluster"))
  cluster <- getExportedValue(start[1], start[2])(2)
  withr::defer(if (engine == "mpi") stop_mpi(cluster) else parallel::stopCluster(cluster), frame)
  parallel::clusterCall(cluster, eval, bquote(.libPaths(.(.libPaths()))))
  if (engine == "mpi") {
    eval(send_without_gc)
    parallel::clusterCall(cluster, eval, send_without_gc)
  }
  cluster
}

# snow's stopCluster() can wait for ever under Open MPI 4, so every process leaves MPI instead.
stop_mpi <- function(cluster) {
  leave <- quote(getExportedValue("Rmpi", "mpi.quit")())
  for (node in cluster) getExportedValue("snow", "sendCall")(node, eval, list(leave))
  getExportedValue("Rmpi", "mpi.finalize")()
}

# Rmpi collects garbage after every message, which would make these tests take an hour.
send_without_gc <- quote(local({
  send <- getExportedValue("Rmpi", "mpi.send.Robj")
  environment(send) <- list2env(list(gc = function() NULL), parent = environment(send))
  utils::assignInNamespace("mpi.send.Robj", send, "Rmpi")
}))

skip_unless_sockets <- function() {
  testthat::skip_if_not(Sys.getenv("DIRMAG_ENGINE", "socket") == "socket", "It needs sockets.")
}

skip_on_mpi <- function() {
  testthat::skip_if(Sys.getenv("DIRMAG_ENGINE") == "mpi", "MPI ends a job that loses a process.")
}

# The id of the process that is a problem's worker `k`.
process_of <- function(problem, k) {
  link <- problem$link
  if (is.null(link$addresses)) return(parallel::clusterCall(link$cluster[k], Sys.getpid)[[1]])
  as.integer(sub(".* ", "", link$addresses[k]))
}

# One at a time, because some may be dead.
stop_nodes <- function(cluster) {
  for (k in which(!vapply(cluster, dirmag:::is_disconnected, TRUE))) {
    tryCatch(parallel::stopCluster(cluster[k]), error = function(error) close(cluster[[k]]$con))
  }
}

# A `load` function that carries nothing but its list of blocks.
loader <- function(blocks) eval(quote(function(k) blocks[[k]]), list(blocks = blocks), baseenv())

distribute_list <- function(cluster, blocks) {
  dmd_distribute(cluster, load = loader(blocks), blocks = length(blocks))
}

distribute_rows <- function(cluster, a, heights) {
  owner <- rep(seq_along(heights), heights)
  distribute_list(cluster, lapply(seq_along(heights), function(k) a[owner == k, , drop = FALSE]))
}

# The megabytes of vectors that each worker has in use.
worker_megabytes <- function(cluster) unlist(parallel::clusterEvalQ(cluster, gc()[2, 1] * 8 / 1e6))
