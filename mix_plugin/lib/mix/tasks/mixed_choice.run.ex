defmodule Mix.Tasks.MixedChoice.Run do
  @shortdoc "Plays one session with the project's callback modules"

  @moduledoc """
  Compiles the project, plays one session with its callback modules, and prints it.

      $ mix mixed_choice.run --protocol Lookup --seed 7

  It prints `A -> B : label` when B takes a message, and `A -x B : label` when B purges one. It
  fails if a role crashes or hangs.

  A role is played by the only module with its behaviour, or else by the one with the name that
  was generated. Each `init/1` gets `[]`, and the application is not started. To pass arguments,
  use `:mixed_choice.test/3`. A role in the option `:no_callbacks` that has no module is played by
  a stand-in, which chooses at random.

  ## Command line options

    * `--protocol`, `-p` - the protocol, if there are several
    * `--seed` - repeats the choices of an earlier run, which printed its seed
    * `--steps` - stops after this many lines (1,000)
    * `--format` - `text` (the default) or `mermaid`
  """

  use Mix.Task

  alias MixedChoiceMix.{Args, Config, Driver, Files}

  @impl true
  @spec run([String.t()]) :: :ok
  def run(args) do
    numbers = [seed: {:integer, 0}, steps: {:integer, 1}]
    options = Args.parse!(args, [protocol: :name, format: [:text, :mermaid]] ++ numbers)
    Mix.Task.run("app.config")
    runner = runner()
    configs = Config.all()
    %{players: players} = Driver.perform!({:players, %{protocol: options.protocol}}, configs)

    session = %{
      protocol: String.to_atom(hd(players).protocol),
      roles: roles(players, Enum.map(configs, & &1.app)),
      seed: options.seed || :rand.uniform(1_000_000),
      steps: options.steps || 1000
    }

    IO.puts(:stderr, "Running #{session.protocol} with --seed #{session.seed}")
    {result, lines} = runner.main(session)

    case options.format do
      :text -> IO.write(lines)
      :mermaid -> Driver.perform!({:sequence, IO.chardata_to_string(lines)}, [])
    end

    with {:error, text} <- result, do: Mix.raise(text)
  end

  # The runtime is the project's dependency, and not this package's.
  defp runner do
    case Code.ensure_loaded(:mixed_choice_run) do
      {:module, module} -> module
      {:error, _} -> Mix.raise("Add :mixed_choice to the deps in mix.exs")
    end
  end

  # The runtime plays a role that is left out.
  defp roles(players, apps) do
    implementers = implementers()

    roles =
      for player <- players,
          modules = Keyword.get_values(implementers, String.to_atom(player.role_module)),
          modules != [] or not player.no_callbacks,
          into: %{},
          do: {String.to_atom(player.role), callback(player, modules, apps)}

    if roles == %{},
      do: Mix.raise("No role of #{hd(players).protocol} has a callback module to run"),
      else: roles
  end

  # Each behaviour in the build, with a module that has it.
  defp implementers do
    lib = Path.join(Mix.Project.build_path(), "lib")

    for beam <- Files.find(Enum.map(File.ls!(lib), &Path.join([lib, &1, "ebin"])), [".beam"]),
        {:ok, {module, [{_, attributes}]}} <- [:beam_lib.chunks(~c"#{beam}", [:attributes])],
        {key, behaviours} when key in [:behaviour, :behavior] <- attributes,
        behaviour <- behaviours,
        do: {behaviour, module}
  end

  defp callback(player, modules, apps) do
    case {modules, Enum.filter(modules, &usual_name?(&1, player, apps))} do
      {[module], _} ->
        module

      {_, [module]} ->
        module

      _ ->
        Mix.raise(
          "Role #{player.role} needs just one module with @behaviour :#{player.role_module}, " <>
            "and those that have it are #{inspect(modules)}"
        )
    end
  end

  defp usual_name?(module, %{protocol: protocol, role: role}, apps) do
    letters = &(&1 |> String.downcase() |> String.replace([".", "_", ":"], ""))
    Enum.any?(["" | apps], &(letters.(inspect(module)) == letters.("#{&1}#{protocol}#{role}")))
  end
end
