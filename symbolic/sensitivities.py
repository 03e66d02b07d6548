from symbolic.model.sensitivities import Tangent as Tangent  # stored pickles name it here
