defmodule Lookup.MixProject do
  use Mix.Project

  def project do
    [
      app: :lookup,
      version: "0.1.0",
      elixir: "~> 1.14",
      # `make stage`, at the root of the repository, builds this runtime and the command below.
      deps: [{:mixed_choice, path: "../../_build/stage/mixed_choice"}],
      compilers: [:mixed_choice | Mix.compilers()],
      aliases: ["compile.mixed_choice": &generate/1],
      erlc_options: [:warnings_as_errors],
      elixirc_options: [warnings_as_errors: true]
    ]
  end

  # Writes the role modules to src/generated, where Mix compiles them ahead of lib.
  defp generate(_args) do
    command = Path.expand("../../target/debug/mixed-choice")
    args = ~w(gen --no-callbacks --prune --out src/generated) ++ Path.wildcard("protocols/*.scr")

    case System.cmd(command, args, into: IO.stream()) do
      {_, 0} -> {:ok, []}
      _ -> Mix.raise("Could not generate the role modules")
    end
  end
end
