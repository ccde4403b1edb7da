defmodule Project do
  @moduledoc "A user's Mix project, outside the checkout."

  import ExUnit.Assertions

  @lookup """
  global protocol Lookup(role Client, role Server) {
      ask(Key) from Client to Server;
      mixed {
          answer(Found) from Server to Client;
          thanks() from Client to Server;
      } or {
          give_up() from Client to Server;
      }
  }
  """

  def lookup, do: @lookup

  @doc "A path in the checkout."
  def repo(path), do: Path.expand("../../../#{path}", __DIR__)

  def top, do: Path.join(System.tmp_dir!(), "mixed_choice mix #{System.pid()}")

  @doc """
  Compiles the staged packages once, for every project to copy. They come from git, since Mix
  builds a dependency with a path on every call.
  """
  def prepare do
    for app <- [:mixed_choice, :mixed_choice_mix], do: commit(repo("_build/stage/#{app}"), app)
    template = create(Path.join(top(), "template"), [{"mix.exs", mix_exs(:shop)}])
    ok(template, "deps.get")
    refute ok(template, "deps.compile") =~ "warning"
  end

  @doc "The application `:shop` with these files, and with more keys for its `project/0`."
  def new(files, keys \\ []) do
    dir = borrow_deps(scratch())
    formatter = ~s([inputs: ["lib/**/*.ex"]]\n)
    create(dir, [{"mix.exs", mix_exs(:shop, keys)}, {".formatter.exs", formatter} | files])
  end

  def borrow_deps(dir) do
    built = for name <- ~w(_build deps mix.lock), do: Path.join([top(), "template", name])
    {_, 0} = System.cmd("cp", ["-a" | built] ++ [dir])
    dir
  end

  def scratch do
    dir = Path.join(top(), "#{System.unique_integer([:positive])}")
    File.mkdir_p!(dir)
    dir
  end

  def deps do
    [
      {:mixed_choice, git: url(:mixed_choice), branch: "main"},
      {:mixed_choice_mix, git: url(:mixed_choice_mix), branch: "main", runtime: false}
    ]
  end

  @doc "`mix report` compiles as an editor does, and saves the result for `diagnose/1`."
  def mix_exs(app, keys \\ []) do
    usual = [app: app, version: "0.1.0", compilers: [:mixed_choice | Mix.compilers()]]

    """
    defmodule #{Macro.camelize("#{app}")}.MixProject do
      use Mix.Project

      def project do
        #{inspect(Keyword.merge([deps: deps()] ++ usual, keys), limit: :infinity)} ++
          [aliases: [report: &report/1]]
      end

      defp report(_) do
        File.write!("report", :erlang.term_to_binary(Mix.Task.run("compile", ["--return-errors"])))
      end
    end
    """
  end

  @doc "The status of a compilation, and our own diagnostics."
  def diagnose(dir) do
    ok(dir, "report")
    {status, diagnostics} = :erlang.binary_to_term(read(dir, "report"))
    {status, Enum.filter(diagnostics, &(&1.compiler_name == "mixed_choice"))}
  end

  @doc "Runs `mix` with some words, asserts how it ends, and gives all that it printed."
  def ok(dir, words, env \\ []), do: ends(0, dir, words, env)

  def fails(dir, words, env \\ []) do
    text = ends(1, dir, words, env)
    refute text =~ ~r/\*\* \((?!Mix\))/
    text
  end

  def ends(expected, dir, words, env \\ []) do
    args = if is_list(words), do: words, else: String.split(words)
    {text, status} = System.cmd("mix", args, cd: dir, env: env(env), stderr_to_stdout: true)
    assert status == expected, "mix #{Enum.join(args, " ")} ended with #{status}:\n#{text}"
    text
  end

  @doc "Neither the developer's own settings nor the locale may sway a test."
  def env(more \\ []) do
    unset =
      for name <- ~w(MIX_ENV MIX_QUIET MIX_BUILD_ROOT MIX_DEPS_PATH ERL_LIBS), do: {name, nil}

    usual = [
      {"MIX_HOME", Path.join(top(), "home")},
      {"MIX_REBAR3", System.find_executable("rebar3")},
      {"REBAR_GLOBAL_CONFIG_DIR", Path.join(top(), "home")},
      {"LC_ALL", "C.UTF-8"},
      # Several VMs run at once, and their idle schedulers must not spin.
      {"ERL_FLAGS", "+sbwt none +sbwtdcpu none +sbwtdio none"}
    ]

    Enum.uniq_by(more ++ usual ++ unset, &elem(&1, 0))
  end

  def create(dir, files) do
    for {name, text} <- files, do: write(dir, name, text)
    dir
  end

  def write(dir, name, text) do
    File.mkdir_p!(Path.dirname(Path.join(dir, name)))
    File.write!(Path.join(dir, name), text)
  end

  def read(dir, name), do: File.read!(Path.join(dir, name))
  def delete(dir, name), do: [_ | _] = File.rm_rf!(Path.join(dir, name))

  def edit(dir, name, from, to) do
    assert read(dir, name) =~ from
    write(dir, name, String.replace(read(dir, name), from, to))
  end

  def move(dir, from, to) do
    write(dir, to, read(dir, from))
    delete(dir, from)
  end

  def list(dir, pattern) do
    Enum.sort(for name <- :filelib.wildcard(~c"#{pattern}", ~c"#{dir}"), do: to_string(name))
  end

  def url(name), do: "file://" <> URI.encode(Path.join(top(), "#{name}.git"))

  @doc "Makes a repository of a folder's files as they are now, and gives its URL."
  def commit(tree, name) do
    repository = Path.join(top(), "#{name}.git")
    File.mkdir_p!(top())
    git(tree, ["init", "--quiet", "--bare", "--initial-branch=main", repository])
    where = ["--git-dir", repository, "--work-tree", tree]
    git(tree, where ++ ["add", "--all"])
    git(tree, where ++ ["commit", "--quiet", "--message", "Snapshot"])
    url(name)
  end

  defp git(dir, args) do
    identity = ["-c", "user.name=test", "-c", "user.email=test@localhost"]
    unset = for name <- ~w(GIT_DIR GIT_WORK_TREE GIT_INDEX_FILE), do: {name, nil}
    env = [{"GIT_CONFIG_GLOBAL", "/dev/null"} | unset]
    {_, 0} = System.cmd("git", identity ++ args, cd: dir, env: env)
  end
end
