defmodule Mix.Tasks.MixedChoice.Gen do
  @shortdoc "Generates role and callback modules from the protocols"

  @moduledoc """
  Checks the protocols in `protocols/**/*.scr` and generates their modules, without compiling.

      $ mix mixed_choice.gen

  `mix compile` does the same first. See `mix help compile.mixed_choice` for what is written, and
  for the options in `mix.exs`.
  """

  use Mix.Task

  alias MixedChoiceMix.{Args, Config, Driver, Generator}

  @recursive true

  @impl true
  @spec run([String.t()]) :: :ok
  def run(args) do
    Args.parse!(args, [])
    Mix.Project.get!()

    if Config.used?() or not Mix.Task.recursing?() do
      with {:error, _} <- Generator.run(Config.current(), force: true), do: Driver.stop!()
    end

    :ok
  end
end
