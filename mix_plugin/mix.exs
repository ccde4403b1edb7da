defmodule MixedChoiceMix.MixProject do
  use Mix.Project

  def project do
    [
      app: :mixed_choice_mix,
      version: "0.1.0",
      description: "Checks mixed_choice protocols and generates their modules in a Mix project",
      elixir: "~> 1.14",
      elixirc_paths: if(Mix.env() == :test, do: ["lib", "test/support"], else: ["lib"]),
      compilers: [:mixed_choice_nif | Mix.compilers()],
      aliases: ["compile.mixed_choice_nif": &build_nif/1]
    ]
  end

  # A clone of the repository builds the compiler NIF. A package comes with it, and this
  # project's own tests use a package.
  defp build_nif(_args) do
    script = Path.expand("../scripts/build-nif", __DIR__)

    if Mix.env() != :test and File.exists?(Path.expand("../native/compiler_nif", __DIR__)) do
      args = [script, "compiler", "plugin", Path.join(__DIR__, "priv")]
      {_, status} = System.cmd("sh", args, into: IO.stream(:stderr, :line))
      if status != 0, do: Mix.raise("Could not build the compiler NIF of mixed_choice")
    end

    {:noop, []}
  end
end
