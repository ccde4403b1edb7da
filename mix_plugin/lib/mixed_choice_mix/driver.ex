defmodule MixedChoiceMix.Driver do
  @moduledoc false
  # Calls the compiler NIF, which the rebar3 plugin has too, and prints what it says.

  alias MixedChoiceMix.Config

  @nif :rebar3_mixed_choice_nif

  @type task :: :rebar3_mixed_choice_nif.task()
  @type answer :: :rebar3_mixed_choice_nif.answer()

  @doc "Runs a task on some applications, and prints nothing."
  @spec execute(task(), [Config.t()]) :: answer()
  def execute(task, configs) do
    with {:error, cause} <- @nif.load() do
      Mix.raise("Cannot load the compiler NIF of mixed_choice: #{cause}")
    end

    @nif.execute(task, Enum.map(configs, &app/1))
  end

  @doc "Runs a task, prints what it has to say, and stops Mix unless all was well."
  @spec perform!(task(), [Config.t()]) :: answer()
  def perform!(task, configs) do
    answer = execute(task, configs)
    IO.write(:stderr, answer.errors)
    IO.write(answer.output)
    unless answer.ok, do: stop!()
    answer
  end

  @spec stop!() :: no_return()
  def stop!, do: Mix.raise("mixed_choice stopped at the errors above")

  @doc "Changes whenever the compiler does."
  @spec version() :: term()
  def version do
    library = Path.join([Path.dirname(:code.which(@nif)), "..", "priv", "#{@nif}.so"])
    with {:ok, stat} <- File.stat(library), do: {stat.size, stat.mtime}
  end

  # Paths within the project are relative, as errors should show them.
  defp app(config) do
    %{
      source_dirs: [Path.relative_to_cwd(config.protocol_dir)],
      import_path: Enum.map(config.import_path, &Path.relative_to_cwd/1),
      role_dir: Path.relative_to_cwd(config.role_dir),
      callback_dir: config.callback_dir && Path.relative_to_cwd(config.callback_dir),
      no_callbacks: for({protocol, role} <- config.no_callbacks, do: {"#{protocol}", "#{role}"})
    }
  end
end
