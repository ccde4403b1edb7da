%% mixed_choice_commitments:advance/3, in a header so that mixed_choice_express can inline it.

-compile({inline, [advance/3, open/4]}).

%% Commits to some mixed choices, and then enters others. The NIF takes half as long as a whole
%% message, so the moves of a simple loop are spelt out. A test holds them to the NIF's answers.
-spec advance(Commitments, Mixed, Mixed) -> Commitments when
    Commitments :: mixed_choice_commitments:commitments(), Mixed :: [mixed_choice_machine:mixed()].
advance(Commitments, [], []) ->
    Commitments;
advance({Tag, [{Old, _, _}], Trail, Entered}, [Old], []) ->
    {Tag, [], Trail, Entered};
advance({Tag, [{Old, _, _}], Trail, Entered}, [Old], [New]) ->
    open(New, Tag, Trail, Entered);
advance({Tag, [], Trail, Entered}, [], [New]) ->
    open(New, Tag, Trail, Entered);
advance(Commitments, Commits, Enters) ->
    mixed_choice_nif:advance(Commitments, Commits, Enters).

%% Enters a mixed choice, when no other is open.
-spec open(mixed_choice_machine:mixed(), mixed_choice_commitments:tag(), list(), list()) ->
    mixed_choice_commitments:commitments().
open(Mixed, Depth, Trail, Entered) when is_integer(Depth) ->
    {Depth + 1, [{Mixed, Depth, Depth}], Trail, Entered};
open(Mixed, {Epoch, Depth, Parent, Frame}, Trail, Entered) ->
    {{Epoch, Depth + 1, Parent, Frame}, [{Mixed, Depth, Depth}], Trail, Entered}.
