defmodule MixedChoiceMix.Config do
  @moduledoc false
  # An application's options and folders, from its mix.exs. All folders are absolute.

  @options [:import_path, :role_dir, :callback_dir, :no_callbacks]

  @enforce_keys [:app, :protocol_dir | @options]
  defstruct @enforce_keys ++ [erlang_dirs: [], elixir_dirs: [], other_dirs: []]

  @typedoc "`other_dirs` are the tests and the rest of the umbrella, where callbacks may be too."
  @type t :: %__MODULE__{
          app: atom(),
          protocol_dir: Path.t(),
          import_path: [Path.t()],
          role_dir: Path.t(),
          callback_dir: Path.t() | nil,
          no_callbacks: [{protocol :: atom(), role :: atom()}],
          erlang_dirs: [Path.t()],
          elixir_dirs: [Path.t()],
          other_dirs: [Path.t()]
        }

  @doc "The current application, or each one of an umbrella that has the compiler."
  @spec all() :: [t()]
  def all do
    Mix.Project.get!()

    if Mix.Project.umbrella?() do
      Enum.flat_map(Enum.sort(Mix.Project.apps_paths()), fn {app, path} ->
        inherited = Keyword.take(Mix.Project.config(), [:lockfile, :deps_path, :build_path])
        inherited = for {key, dir} <- inherited, dir, do: {key, Path.expand(dir)}
        Mix.Project.in_project(app, path, inherited, fn _ -> if(used?(), do: all(), else: []) end)
      end)
    else
      [current()]
    end
  end

  @doc "Whether the current application has `:mixed_choice` among its compilers."
  @spec used?() :: boolean()
  def used?, do: :mixed_choice in List.wrap(Mix.Project.config()[:compilers])

  @spec current() :: t()
  def current do
    project = Mix.Project.config()
    options = options(Keyword.get(project, :mixed_choice, []))
    protocols = Path.expand("protocols")
    tests = Path.expand("test")
    erlang = Enum.map(project[:erlc_paths], &Path.expand/1)
    elixir = Enum.map(project[:elixirc_paths], &Path.expand/1)
    role_dir = Path.join(List.first(erlang, "src"), "generated")

    %__MODULE__{
      app: project[:app],
      protocol_dir: protocols,
      import_path: [protocols | import_path(Keyword.get(options, :import_path, []))],
      role_dir: folder(:role_dir, Keyword.get(options, :role_dir, role_dir), erlang, :erlc_paths),
      callback_dir: callback_dir(options, elixir, tests),
      no_callbacks: no_callbacks(Keyword.get(options, :no_callbacks, [])),
      erlang_dirs: erlang,
      elixir_dirs: Enum.reject(elixir, &within?(&1, tests)),
      other_dirs: [tests | siblings(project)]
    }
  end

  @doc "A dependency brings its own callback modules, or leaves them to its users."
  @spec as_dependency(t()) :: t()
  def as_dependency(config), do: %{config | callback_dir: nil, other_dirs: []}

  defp options(options) do
    unless Keyword.keyword?(options), do: refuse("they must be a keyword list", options)

    case Keyword.keys(options) -- @options do
      [] -> options
      [key | _] -> refuse("each must be one of #{inspect(@options)}, and come once", key)
    end
  end

  defp callback_dir(options, elixir, tests) do
    usual = if Path.expand("lib") in elixir, do: "lib", else: List.first(elixir, :none)

    case Keyword.get(options, :callback_dir, usual) do
      none when none in [:none, nil] -> nil
      dir -> folder(:callback_dir, dir, [tests | elixir], :elixirc_paths)
    end
  end

  defp no_callbacks(roles) do
    if Keyword.keyword?(roles) and Enum.all?(Keyword.values(roles), &is_atom/1),
      do: roles,
      else: refuse(":no_callbacks must be a list of {protocol, role}, as atoms", roles)
  end

  # Mix would never compile a module that lay outside its source folders.
  defp folder(key, dir, sources, sources_key) do
    if is_binary(dir) and Enum.any?(sources, &within?(Path.expand(dir), &1)) do
      Path.expand(dir)
    else
      refuse("#{inspect(key)} must be a folder within #{inspect(sources_key)}", dir)
    end
  end

  defp within?(path, dir), do: List.starts_with?(Path.split(path), Path.split(dir))

  defp import_path(entries) when is_list(entries), do: Enum.flat_map(entries, &import_dirs/1)
  defp import_path(other), do: refuse(":import_path must be a list", other)

  # A Mix project keeps its protocols in one place, and a rebar3 project in the other.
  defp import_dirs({:app, name}) do
    case Mix.Project.deps_paths() do
      %{^name => dir} -> [Path.join(dir, "protocols"), Path.join(dir, "src")]
      %{} -> refuse("an application in :import_path must be a dependency", name)
    end
  end

  defp import_dirs(dir) do
    if is_binary(dir) and File.dir?(dir),
      do: [Path.expand(dir)],
      else: refuse(":import_path must hold existing folders and {:app, name}", dir)
  end

  # An umbrella's child knows of the umbrella only through the files that they share.
  defp siblings(project) do
    for true <- [Path.dirname(Path.expand(project[:lockfile])) == Path.expand("../..")],
        file <- Path.wildcard("../*/mix.exs"),
        app = Path.expand(Path.dirname(file)),
        app != File.cwd!(),
        dir <- ["lib", "src", "test"],
        do: Path.join(app, dir)
  end

  defp refuse(rule, value) do
    file = Path.relative_to_cwd(Mix.Project.project_file())
    Mix.raise("Wrong :mixed_choice options in #{file}: #{rule}, got: #{inspect(value)}")
  end
end
