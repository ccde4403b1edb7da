defmodule Mix.Tasks.Compile.MixedChoice do
  @moduledoc """
  Checks the protocols in `protocols/**/*.scr`, and generates their modules.

  Put it ahead of Mix's own compilers:

      compilers: [:mixed_choice | Mix.compilers()]

  Each role gets a role module, which is Erlang and follows the protocol on every build, and a
  callback module, which is Elixir and is written once. When a protocol changes, the build warns
  of the clauses that a callback module lacks, and of those that are no longer used.
  `mix clean` removes the role modules.

  ## Command line options

    * `--force` - checks and generates even if nothing has changed
    * `--warnings-as-errors` - fails if a callback module no longer fits its protocol

  ## Configuration

  These go under the key `:mixed_choice` of `project/0`:

    * `:import_path` - where imports are looked for, after `protocols`: a list of folders and
      `{:app, name}`, which stands for the protocols of a dependency
    * `:role_dir` - the folder of role modules. Defaults to `"src/generated"`
    * `:callback_dir` - the folder of new callback modules, or `:none` to write none. Defaults
      to `"lib"`
    * `:no_callbacks` - the roles that get no callback module, such as one that a `GenServer`
      plays: a list of `{protocol, role}`, like `[lookup: :server]`
  """

  use Mix.Task.Compiler

  alias MixedChoiceMix.{Config, Generator}

  @recursive true

  @impl true
  @spec run([String.t()]) :: {:ok | :noop | :error, [Mix.Task.Compiler.Diagnostic.t()]}
  def run(args) do
    check_order!()
    config = Config.current()
    config = if "--from-mix-deps-compile" in args, do: Config.as_dependency(config), else: config
    {status, diagnostics} = Generator.run(config, force: "--force" in args)

    if status != :error and diagnostics != [] and "--warnings-as-errors" in args do
      Mix.shell().error("Compilation failed due to warnings, with --warnings-as-errors")
      {:error, diagnostics}
    else
      {status, diagnostics}
    end
  end

  @impl true
  @spec manifests() :: [Path.t()]
  def manifests, do: [Generator.manifest()]

  @impl true
  @spec clean() :: :ok
  def clean, do: Generator.clean(Config.current())

  defp check_order! do
    compilers = List.wrap(Mix.Project.config()[:compilers])

    if Config.used?() and :erlang not in Enum.drop_while(compilers, &(&1 != :mixed_choice)) do
      Mix.raise(
        ":mixed_choice must come before :erlang, which compiles its role modules. " <>
          "In mix.exs, write compilers: [:mixed_choice | Mix.compilers()]"
      )
    end
  end
end
