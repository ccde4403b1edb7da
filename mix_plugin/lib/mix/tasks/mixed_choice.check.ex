defmodule Mix.Tasks.MixedChoice.Check do
  @shortdoc "Checks that the protocols are safe under every race"

  @moduledoc """
  Checks every protocol in `protocols/**/*.scr`, and writes no files.

      $ mix mixed_choice.check

  ## Command line options

    * `--embed` - also checks that `:mixed_choice_embedded` can play this role
    * `--protocol`, `-p` - with `--embed`, the protocol whose role is meant
    * `--format` - `text` (the default) or `json`
  """

  use Mix.Task

  alias MixedChoiceMix.{Args, Config, Driver}

  @impl true
  @spec run([String.t()]) :: :ok
  def run(args) do
    options = Args.parse!(args, embed: :name, protocol: :name, format: [:text, :json])
    Driver.perform!({:check, options}, Config.all())
    :ok
  end
end
