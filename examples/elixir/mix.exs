defmodule Lookup.MixProject do
  use Mix.Project

  def project do
    [
      app: :lookup,
      version: "0.1.0",
      elixir: "~> 1.14",
      compilers: [:mixed_choice | Mix.compilers()],
      # `make stage`, at the root of the repository, builds these packages.
      deps: [
        {:mixed_choice, path: "../../_build/stage/mixed_choice"},
        {:mixed_choice_mix, path: "../../_build/stage/mixed_choice_mix", runtime: false}
      ],
      erlc_options: [:warnings_as_errors],
      elixirc_options: [warnings_as_errors: true]
    ]
  end
end
