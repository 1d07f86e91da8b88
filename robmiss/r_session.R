# Runs a user's estimator for r_session.py, which describes what the two send each other.
local({
  input <- file("stdin", "r")
  receive <- function() readLines(input, 1, encoding = "UTF-8")
  one_line <- function(text) gsub("[[:space:]]+", " ", paste(text, collapse = " "))
  reply <- function(status, message = "") {
    writeLines(enc2utf8(paste0("robmiss reply: ", status, " ", one_line(message))), useBytes = TRUE)
    flush(stdout())
  }

  folder <- receive()
  script <- receive()
  name <- receive()
  problem <- tryCatch({
    source(script, encoding = "UTF-8")
    if (!exists(name, globalenv(), mode = "function", inherits = FALSE)) {
      stop("the file defines no such function")
    }
  }, error = conditionMessage)
  if (!is.null(problem)) {
    reply("stopped", paste("cannot be loaded:", problem))
    quit()
  }
  reply("ready")

  data_set <- function(settings) {
    path <- file.path(folder, "data")
    values <- readBin(path, "double", file.size(path) / 8)
    values[is.nan(values)] <- NA
    columns <- unlist(settings$columns)
    attached <- unlist(settings$attributes)
    values <- matrix(values, ncol = length(columns) + length(attached))
    data <- stats::setNames(as.data.frame(values[, seq_along(columns), drop = FALSE]), columns)
    for (k in seq_along(attached)) attr(data, attached[k]) <- values[, length(columns) + k]
    attr(data, "parameters") <- settings$parameters
    data
  }

  entry <- function(key, name, value) {
    numeric <- is.numeric(value) || all(is.na(value))
    text <- if (numeric) sub("^NA$", "nan", sprintf("%.17g", as.double(value))) else class(value)[1]
    paste(one_line(key), one_line(name), if (numeric) "numbers" else "text", one_line(text), sep = "\t")
  }

  # Only these hold values by parameter. Any other value's name is what coef() or the like left.
  by_parameter <- c("se", "ci_low", "ci_high", "influence")
  entries <- function(key, value, keys) {
    if (is.numeric(value) && length(value) == 1 && !any(names(value) %in% keys)) value <- unname(value)
    if (key == "influence" && is.matrix(value) && !is.null(colnames(value))) {
      value <- as.data.frame(value)
    }
    named <- if (key == "influence") is.list(value) else key %in% by_parameter
    if (!named || is.null(names(value))) return(entry(key, "", value))
    unlist(Map(entry, key, names(value), value))
  }

  # Each warning is logged once, since a batch would repeat it hundreds of times.
  warned <- character()
  warn_once <- function(warning) {
    text <- conditionMessage(warning)
    if (!text %in% warned) message(name, " warned: ", text)
    warned <<- union(warned, text)
    invokeRestart("muffleWarning")
  }

  while (length(seed <- receive())) {
    settings <- readRDS(file.path(folder, "settings.rds"))
    data <- data_set(settings)
    set.seed(as.integer(seed))
    tryCatch({
      arguments <- c(list(quote(data)), settings$options)
      answer <- withCallingHandlers(
        do.call(get(name, globalenv()), arguments, envir = environment()), warning = warn_once
      )
      lines <- if (length(names(answer))) unlist(Map(entries, names(answer), answer, list(names(answer))))
      writeLines(enc2utf8(as.character(lines)), file.path(folder, "answer"), useBytes = TRUE)
      reply("done")
    },
    # A fault of the machine must not be cached as a fault of the data.
    packageNotFoundError = function(error) reply("stopped", paste("cannot run:", conditionMessage(error))),
    error = function(error) reply("failed", paste("raised an error:", conditionMessage(error))))
  }
})
