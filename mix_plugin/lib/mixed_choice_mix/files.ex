defmodule MixedChoiceMix.Files do
  @moduledoc false
  # Finds and reads a project's files, by the compiler's own rules.

  @doc "The files with one of the extensions, in and below some paths. Hidden names are left out."
  @spec find([Path.t()], [String.t()]) :: [Path.t()]
  def find(paths, extensions) do
    for path <- paths,
        file <- below(path, ~c"**/*{#{Enum.join(extensions, ",")}}"),
        Path.extname(file) in extensions,
        uniq: true,
        do: Path.relative_to_cwd(file)
  end

  @doc "A file's text, which is empty if it cannot be read."
  @spec read(Path.t()) :: binary()
  def read(file) do
    case File.read(file) do
      {:ok, text} -> text
      {:error, _} -> ""
    end
  end

  @spec digests([Path.t()]) :: %{Path.t() => binary()}
  def digests(files), do: Map.new(files, &{&1, :erlang.md5(read(&1))})

  defp below(path, pattern) do
    if File.regular?(path) do
      [path]
    else
      for name <- :filelib.wildcard(pattern, String.to_charlist(path)),
          not Enum.any?(Path.split(name), &String.starts_with?(&1, ".")),
          do: Path.join(path, name)
    end
  end
end
