defmodule Mix.Tasks.MixedChoice.Sequence do
  @shortdoc "Draws a saved run as a sequence diagram"

  @moduledoc """
  Draws the run in a file as a Mermaid sequence diagram.

      $ mix mixed_choice.sequence run.txt

  A run has one event a line, as `mix mixed_choice.run` and a failed `:mixed_choice.test/3` print
  them.
  """

  use Mix.Task

  alias MixedChoiceMix.Driver

  @impl true
  @spec run([String.t()]) :: :ok
  def run(args) do
    case OptionParser.parse!(args, strict: []) do
      {_, [file]} -> Driver.perform!({:sequence_file, file}, [])
      _ -> Mix.raise("mix mixed_choice.sequence takes one file, which holds the run")
    end

    :ok
  end
end
